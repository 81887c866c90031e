"""Settings of `relocate correlate`."""

from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import Settings, setting
from ttengine.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Correlation(Settings):
    """How `correlate` cuts, filters and compares waveforms. The defaults suit small events within some 50 km.

    Parameters
    ----------
    low_hz, high_hz
        The corners of the band-pass.
    before_s, p_window_s, s_window_s
        A window starts so long before its pick, and is so long.
    max_lag_s
        The greatest shift against the picks.
    threshold, family_threshold
        The least coefficient of a differential time; the least similarity that joins two events in a family.
    max_separation_km, neighbours, max_station_km
        Compare each event with at most so many others within this distance, at stations within that.

    Examples
    --------
    >>> relocate.Correlation(low_hz=1, high_hz=8).threshold
    0.6
    """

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
