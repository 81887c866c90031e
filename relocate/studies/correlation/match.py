"""Correlating many pairs of windows of one channel."""

import numpy as np
from numba import njit

from ttengine.base.arrays import Floats, Ints


def match(windows: list[Floats], first: Ints, second: Ints, lags: int) -> tuple[Floats, Floats]:
    """For each pair: how many samples later the signal lies in the second window, and the coefficient there.

    Each window has `lags` samples of margin on both sides. The first's core, cut to the shorter of the two, slides
    along the second and is normalised by what lies under it, so a pure shift gives 1 and no pull towards zero lag. A
    best match at the end of the range has no lag (NaN).
    """
    size = np.array([len(window) for window in windows])
    table, energy = np.zeros((len(size), size.max()), np.float32), np.zeros((len(size), size.max() + 1))
    table[np.arange(size.max()) < size[:, None]] = np.concatenate(windows)
    np.cumsum(np.square(table, dtype=float), axis=1, out=energy[:, 1:])
    out = np.empty((2, len(first)))
    _match(table, energy, size - 2 * lags, first.astype(np.int64), second.astype(np.int64), lags, out)
    return np.where(abs(out[0]) < lags, out[0], np.nan), np.minimum(out[1], 1)


@njit(nogil=True, cache=True, fastmath=True)
def _match(table: Floats, energy: Floats, length: Ints, first: Ints, second: Ints, lags: int, out: Floats) -> None:
    """The lag and height of the peak of Σ a b / √(Σa² Σb²), refined by a parabola."""
    score = np.empty(2 * lags + 1)
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        n = min(length[a], length[b])
        core, own = table[a, lags : lags + n], energy[a, lags + n] - energy[a, lags]
        for shift in range(2 * lags + 1):
            under, total = table[b, shift : shift + n], np.float32(0)
            for i in range(n):
                total += core[i] * under[i]
            score[shift] = total / np.sqrt(own * (energy[b, shift + n] - energy[b, shift]) + 1e-30)
        best = np.argmax(score)
        out[0, pair], out[1, pair] = best - lags, score[best]
        if 0 < best < 2 * lags:  # the top of the parabola through three scores
            slope, bend = (score[best + 1] - score[best - 1]) / 2, 2 * score[best] - score[best + 1] - score[best - 1]
            if bend > 0:
                out[0, pair] += slope / bend
                out[1, pair] += slope**2 / (2 * bend)
