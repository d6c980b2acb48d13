"""Settings of the `[ssa]` table."""

from aerolith.settings import Section


class SsaSettings(Section):
    pass
