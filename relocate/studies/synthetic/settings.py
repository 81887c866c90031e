"""Settings of `relocate synth`."""

from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class Recipe(Settings):
    name: ClassVar[str] = "synth"

    events: int = setting(1000, "How many.", 1, 1e8)
    picks: float = setting(61.0, "The mean number for an event.", 1, 5000)
    noise: float = setting(1.0, "Times 0.3 s for P, 1.5 s for S and 1 s for other phases.", 0, 100)
    outliers: float = setting(0.02, "The share of picks that are 5 to 30 s off.", 0, 1)
    start_error_km: float = setting(12.0, "The mean error of the starting epicentres.", 0, 2000)
    seed: int = setting(1, "The same seed gives the same catalogue.", 0)
