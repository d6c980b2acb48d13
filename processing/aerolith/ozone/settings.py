"""Settings of the `[ozone]` table."""

from aerolith.settings import Section


class OzoneSettings(Section):
    pass
