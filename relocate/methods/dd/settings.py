"""Settings of `relocate dd`."""

import math
from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import Recipe, setting, shared_setting
from relocate.methods.dd.schedule import stages
from ttengine.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class DoubleDifference(Recipe):
    """How `double_difference` pairs events and weights their differential times.

    Parameters
    ----------
    max_separation_km, max_station_km
        Pair events that start closer than the first, at stations closer than the second.
    neighbours, min_links, max_links
        Partners to find for each event; the least and the most picks in common of a pair.
    schedule
        "auto", "paper", or hypoDD's rows of iterations and weights between semicolons.
    svd_events, bootstrap
        Clusters up to this size get their errors by SVD, others from so many bootstrap samples.
    preset, phases, fix_depth, ...
        As for `GridSearch`. `relocate dd --help` lists all, with their defaults.

    Examples
    --------
    >>> relocate.DoubleDifference(max_separation_km=5).neighbours
    10
    """

    name: ClassVar[str] = "dd"
    columns: ClassVar[str] = "(n|(initial_)?rms)_c[ct](_s)?"

    phases: tuple[str, ...] = shared_setting("phases", ("P", "S", "pP", "sP", "PKPdf"))
    max_separation_km: float = setting(10.0, "Pair events that start closer than this.", high=2000)
    max_station_km: float = setting(math.inf, "Use stations closer than this.")
    neighbours: int = setting(10, "Partners to find for each event, nearest first.", 1, 1000)
    min_links: int = setting(8, "Picks in common that make two events partners.", 1)
    max_links: int = setting(50, "Most picks of a pair, nearest stations first.", 1, 100_000)
    cluster_links: int = setting(8, "Differential times that tie two events into one cluster.", 1)
    min_weight: float = setting(0.0, "Leave out picks and differential times of a lower weight.", 0)
    schedule: str = setting("auto", "auto, paper, or hypoDD's rows of iterations and weights between semicolons.")
    from_centroid: bool = setting(False, "Start all events of a cluster at its centroid.")
    fix_depth: bool = shared_setting("fix_depth", False)
    svd_events: int = setting(100, "Clusters up to this size get their errors by SVD, others by bootstrap.", 0, 2000)
    bootstrap: int = setting(32, "Bootstrap samples; 0 gives large clusters no errors.", 0, 100_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        stages(self.schedule, self.max_separation_km)
        if self.max_links < self.min_links:
            raise InputError(f"max_links ({self.max_links}) must not be under min_links ({self.min_links})")
