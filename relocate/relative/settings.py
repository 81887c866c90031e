"""Settings of `relocate dd`, `correlate` and `cluster`. Nothing heavy is imported, as `--help` is made from them."""

import math
from dataclasses import dataclass
from typing import ClassVar

from relocate.relative.schedule import stages
from relocate.settings import Settings, setting
from ttengine.errors import InputError

_PHASES = ("P", "S", "pP", "sP", "PKPdf")
_PHASES_HELP = "Phases to use. P and S include their g, b, n and dif branches."
_FIX_DEPTH_HELP = "Keep every event at its starting depth."


@dataclass(frozen=True, kw_only=True)
class DoubleDifference(Settings):
    """How `double_difference` pairs events and weights their differential times."""

    name: ClassVar[str] = "dd"

    phases: tuple[str, ...] = setting(_PHASES, _PHASES_HELP)
    max_separation_km: float = setting(10.0, "Pair events that start closer than this.", high=2000)
    max_station_km: float = setting(math.inf, "Use stations closer than this.")
    neighbours: int = setting(10, "Partners to find for each event, nearest first.", 1, 1000)
    min_links: int = setting(8, "Picks in common that make two events partners.", 1)
    max_links: int = setting(50, "Most picks of a pair, nearest stations first.", 1, 100_000)
    cluster_links: int = setting(8, "Differential times that tie two events into one cluster.", 1)
    min_weight: float = setting(0.0, "Leave out picks and differential times of a lower weight.", 0)
    schedule: str = setting("auto", "auto, paper, or hypoDD's rows of iterations and weights between semicolons.")
    from_centroid: bool = setting(False, "Start all events of a cluster at its centroid.")
    fix_depth: bool = setting(False, _FIX_DEPTH_HELP)
    svd_events: int = setting(100, "Clusters up to this size get their errors by SVD, others by bootstrap.", 0, 2000)
    bootstrap: int = setting(32, "Bootstrap samples; 0 gives large clusters no errors.", 0, 100_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        stages(self.schedule, self.max_separation_km)
        if self.max_links < self.min_links:
            raise InputError(f"max_links ({self.max_links}) must not be under min_links ({self.min_links})")


@dataclass(frozen=True, kw_only=True)
class Correlation(Settings):
    """How `correlate` cuts, filters and compares waveforms. The defaults suit small events within some 50 km."""

    name: ClassVar[str] = "correlate"

    low_hz: float = setting(2.0, "Low corner of the band-pass.", 1e-3, 1e6)
    high_hz: float = setting(12.0, "High corner of the band-pass.", 1e-3, 1e6)
    before_s: float = setting(0.2, "A window starts this long before its pick.", 0, 1000)
    p_window_s: float = setting(1.5, "Length of a P window, unless S comes sooner.", high=1000)
    s_window_s: float = setting(2.0, "Length of an S window.", high=1000)
    max_lag_s: float = setting(0.3, "Greatest shift against the picks.", high=1000)
    threshold: float = setting(0.6, "Least coefficient of a differential time.", 0, 1)
    family_threshold: float = setting(0.7, "Least similarity that joins two events in a family.", 0, 1)
    max_separation_km: float = setting(10.0, "Compare events closer than this.")
    max_station_km: float = setting(300.0, "Use stations closer than this.")
    neighbours: int = setting(200, "Compare each event with at most this many of its nearest.", 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        shortest, longest = sorted((self.p_window_s, self.s_window_s))
        if self.low_hz >= self.high_hz:
            raise InputError(f"low_hz ({self.low_hz:g}) must be under high_hz ({self.high_hz:g})")
        if shortest < self.before_s + 2 / self.high_hz:
            raise InputError("p_window_s and s_window_s must reach past before_s by two periods of high_hz")
        if (longest + 2 * self.max_lag_s + 1 / self.low_hz) * self.high_hz > 10_000:
            raise InputError("the windows, with max_lag_s and a period of low_hz, span over 10,000 periods of high_hz")


@dataclass(frozen=True, kw_only=True)
class ClusterAnalysis(Settings):
    """How `locate_cluster` treats the errors that events share along their paths."""

    name: ClassVar[str] = "cluster"

    terms: str = setting(
        "hdc",
        "Path errors: hdc projects them out, joint solves for one a station, ssst lets them vary with the source.",
    )
    phases: tuple[str, ...] = setting(_PHASES, _PHASES_HELP)
    sigma_p_s: float = setting(0.3, "Standard error of a P pick, apart from its path's.")
    sigma_s_s: float = setting(0.8, "Standard error of any other pick, apart from its path's.")
    local_km: float = setting(150.0, "Stations within this calibrate the cluster (hdc); 0 for none.", 0)
    first_radius_km: float = setting(100.0, "Reach of the station terms at first (ssst).", 0.01, 20_000)
    last_radius_km: float = setting(10.0, "Reach of the station terms in the end (ssst).", 0.01, 20_000)
    fix_depth: bool = setting(False, _FIX_DEPTH_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.terms not in ("hdc", "joint", "ssst"):
            raise InputError(f"terms must be hdc, joint or ssst, not {self.terms!r}")
        if self.last_radius_km > self.first_radius_km:
            raise InputError("last_radius_km must not exceed first_radius_km")
