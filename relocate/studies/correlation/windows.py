"""From raw samples to windows that can be compared: filtered, and resampled at one rate from the window's own start."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from relocate.studies.correlation.settings import Correlation
from relocate.studies.correlation.sources import Piece
from ttengine.base.arrays import Floats

_SAMPLES_PER_PERIOD = 10
_CORNERS = 4
_COMPONENTS = {"P": "Z3", "S": "NE12RT"}


@dataclass(frozen=True)
class Cutter:
    """A window holds its greatest length, and the greatest lag on either side."""

    settings: Correlation

    @property
    def rate_hz(self) -> float:
        return _SAMPLES_PER_PERIOD * self.settings.high_hz

    @property
    def lags(self) -> int:
        return int(np.ceil(self.settings.max_lag_s * self.rate_hz)) + 1

    def reach_s(self) -> tuple[float, float]:
        """What to fetch before and after a pick: the window, and room for the filter to settle."""
        settings = self.settings
        margin = self.lags / self.rate_hz + 3 / settings.low_hz
        return settings.before_s + margin, max(settings.p_window_s, settings.s_window_s) - settings.before_s + margin

    def cut(self, pieces: list[Piece], phase: str, length_s: float) -> tuple[dict[str, Floats], str]:
        """A window for each sensor's component that suits the phase; if there is none, the reason."""
        channels = defaultdict(list)
        for piece in pieces:
            if piece.channel[-1].upper() in _COMPONENTS[phase]:
                channels[piece.rate_hz, piece.channel].append(piece)
        reason = f"no {'vertical' if phase == 'P' else 'horizontal'} channel" if pieces else "no waveform"
        times = (
            np.arange(-self.lags, round(length_s * self.rate_hz) + self.lags) / self.rate_hz - self.settings.before_s
        )
        windows = {}
        for (rate, channel), parts in sorted(channels.items()):  # of one sensor's rates, the highest stays
            run = next(
                (run for run in _joined(parts) if run.start_s <= times[0] and _end_s(run) > times[-1] + 1 / rate), None
            )
            if rate < 4 * self.settings.low_hz:
                reason = "sampled too slowly for the band"
            elif run is None:
                reason = "gap in the window"
            elif (
                np.ptp(run.samples[int((times[0] - run.start_s) * rate) : int((times[-1] - run.start_s) * rate) + 2])
                == 0
            ):
                reason = "dead channel"
            else:
                windows[sensor(channel)] = self._resampled(run, times)
        return windows, "" if windows else reason

    def _resampled(self, run: Piece, times: Floats) -> Floats:
        n, settings = len(run.samples), self.settings
        ramp = np.linspace(-1, 1, n)
        samples = run.samples - run.samples.mean(dtype=float)
        samples -= ramp * (ramp @ samples / (ramp @ ramp))
        place = (times - run.start_s) * run.rate_hz
        for end, room in ((samples, place[0]), (samples[::-1], n - 1 - place[-1])):  # taper only outside the window
            width = int(min(room, run.rate_hz / settings.low_hz))
            end[:width] *= np.sin(np.linspace(0, np.pi / 2, width)) ** 2
        size = fft.next_fast_len(n + int(2 * run.rate_hz / settings.low_hz), real=True)
        spectrum = fft.rfft(samples, size) * _response(size, run.rate_hz, settings.low_hz, settings.high_hz)
        finer = int(np.ceil(self.rate_hz / run.rate_hz))  # a spline is then exact enough up to the record's Nyquist
        window = ndimage.map_coordinates(fft.irfft(spectrum, finer * size), [finer * place], order=3, mode="grid-wrap")
        return (window / (abs(window).max() or 1)).astype(np.float32)


def sensor(channel: str) -> str:
    """A channel's id with its band reduced to broad or short, so that BHZ and HHZ are one and EHZ is another."""
    site, _, code = channel.upper().rpartition(".")
    if len(code) == 3:
        code = {**dict.fromkeys("FCHB", "B"), **dict.fromkeys("GDES", "S")}.get(code[0], code[0]) + code[1:]
    return f"{site}.{code}"


@lru_cache(maxsize=64)
def _response(size: int, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    """Of an analogue Butterworth band-pass run forwards and backwards: no delay, and the same at every rate."""
    frequency = fft.rfftfreq(size, 1 / rate_hz)[1:]
    return np.append(0, 1 / (1 + ((frequency - low_hz * high_hz / frequency) / (high_hz - low_hz)) ** (2 * _CORNERS)))


def _end_s(piece: Piece) -> float:
    return piece.start_s + len(piece.samples) / piece.rate_hz


def _joined(parts: list[Piece]) -> Iterator[Piece]:
    """Pieces of one channel that abut or overlap on the same sampling times, as across two files, made one."""
    run, *rest = sorted(parts, key=lambda piece: piece.start_s)
    for piece in rest:
        overlap = (_end_s(run) - piece.start_s) * run.rate_hz
        if overlap > -0.5 and abs(overlap - round(overlap)) < 0.05:
            run = replace(run, samples=np.append(run.samples, piece.samples[round(overlap) :]))
        else:
            yield run
            run = piece
    yield run
