"""Settings of the `[polar]` table."""

from aerolith.settings import Section


class PolarSettings(Section):
    pass
