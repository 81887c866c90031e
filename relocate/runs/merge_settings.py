"""Settings of `relocate merge`."""

from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class MergeRules(Settings):
    name: ClassVar[str] = "merge"

    max_time_s: float = setting(16.0, "Two reports of one event differ in origin time by at most this.", high=3600)
    max_distance_km: float = setting(100.0, "And in epicentre by at most this.")
    same_pick_s: float = setting(1.0, "Two sources' picks of one phase at one station are one within this.", 0)
