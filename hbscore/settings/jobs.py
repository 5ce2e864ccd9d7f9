from dataclasses import dataclass

from hbscore.settings.declare import Settings


@dataclass(frozen=True)
class JobSettings(Settings):
    pass
