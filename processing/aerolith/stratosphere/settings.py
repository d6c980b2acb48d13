"""Settings of the `[stratosphere]` table."""

from aerolith.settings import Section


class StratosphereSettings(Section):
    pass
