"""A linear system whose rows stay on the disk, solved with its hypocentres eliminated.

The unknowns x have the prior N(0, (f s)²), and each block gives W(r − Gx) with an event's moves B projected out:
(I − BBᵀ). Conjugate gradients solve the normal equations. The events that are kept aside choose f.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from relocate.studies.learn.blocks import Block, Blocks
from ttengine.base.arrays import Bools, Floats, Ints

FACTORS: tuple[float, ...] = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
"""On the standard deviations beforehand, from the most damped on."""
_MOST_ITERATIONS, _TOLERANCE = 40, 0.02
_FREEDOM = 5
"""Of the Student's t by which the events kept aside are judged."""
_CLEAR_SIGMAS, _LEAST_GAIN = 2.0, 0.002


@dataclass(frozen=True)
class Trial:
    """One damping, as the events kept aside judge it."""

    factor: float
    gain: float
    """The share of their robust misfit that goes."""
    error: float
    """The standard error of that."""
    taken: bool = False
    """Whether it did better than those before it, by enough."""

    @property
    def is_clear(self) -> bool:
        return self.gain > max(_CLEAR_SIGMAS * self.error, _LEAST_GAIN)


class System:
    def __init__(
        self, lessons: Blocks, design: Callable[[Block], sparse.csr_array], deviation: Floats, rows: Blocks
    ) -> None:
        """`design` gives a lesson's G, in s. Unknowns whose `deviation` is 0 are left out. `rows` is empty."""
        self.columns, self._size, self._rows = np.flatnonzero(deviation), len(deviation), rows
        self.deviation, number = deviation[self.columns], np.cumsum(deviation != 0, dtype=np.int32) - 1
        self._diagonals = np.zeros((2, len(self.columns)), np.float32)
        for lesson in lessons:
            matrix, aside = design(lesson), lesson["aside"][lesson["event"]]
            matrix.data = matrix.data * deviation[matrix.indices] * np.repeat(lesson["weight"], np.diff(matrix.indptr))
            matrix.eliminate_zeros()
            arrays = {
                "data": matrix.data.astype(np.float32),
                "indices": number[matrix.indices],
                "indptr": matrix.indptr.astype(np.int32),
            }
            kept = {key: lesson[key] for key in ("event", "residual", "moves")}
            rows.append({**arrays, **kept, "aside": aside})
            squares = sparse.csr_array(
                (arrays["data"] ** 2, arrays["indices"], matrix.indptr), (len(aside), len(self.columns))
            )
            self._diagonals += np.array([~aside, np.ones(len(aside))], np.float32) @ squares

    def solve(self, factor: float, before: Floats, start: Floats, *, with_aside: bool = False) -> Floats:
        """The unknowns. The residuals are against a model that already has `before`."""
        scale, old, n = (
            np.float32(factor),
            (before[self.columns] / self.deviation).astype(np.float32),
            len(self.columns),
        )

        def normal(x: Floats, observed: bool = False) -> Floats:
            total = np.zeros(n, np.float32) if observed else x / scale**2
            for block in self._rows:
                matrix, skipped = (block["data"], block["indices"], block["indptr"]), block["aside"] & (not with_aside)
                _add_normal(
                    *matrix, block["event"], block["moves"], block["residual"], skipped, observed * 1.0, x, total
                )
            return total

        diagonal = 0.7 * self._diagonals[int(with_aside)] + scale**-2
        operators = (LinearOperator((n, n), f, dtype=np.float32) for f in (normal, lambda x: x / diagonal))
        first = (start[self.columns] / self.deviation).astype(np.float32)
        right = normal(old, observed=True) - normal(first)
        step = cg(next(operators), right, rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS, M=next(operators))[0]
        whole = np.zeros(self._size, np.float32)
        whole[self.columns] = (first + step) * self.deviation
        return whole

    def judge(self, factor: float, change: Floats) -> Trial:
        """What this change of the unknowns does for the events kept aside."""
        costs: list[np.ndarray] = [np.empty((2, 0))]
        x = (change[self.columns] / self.deviation).astype(np.float32)
        for matrix, block in self._matrices():
            left = (_unexplained(block["residual"] - shift, block) for shift in (0, matrix @ x))
            own = np.array(
                [np.bincount(block["event"], np.log1p(part**2 / _FREEDOM) * block["aside"]) for part in left]
            )
            costs.append(own[:, own[0] > 0])
        before, after = np.hstack(costs)
        if len(before) < 2:
            return Trial(factor, 0.0, np.inf)
        return Trial(
            factor,
            float(1 - after.sum() / before.sum()),
            float(np.std(before - after, ddof=1) * len(before) ** 0.5 / before.sum()),
        )

    def best(
        self, before: Floats, factors: tuple[float, ...], worth: float, n_kept: int | None = None
    ) -> tuple[Floats | None, list[Trial]]:
        """Loosen the damping while that takes this share off the misfit that is left.

        Returns the unknowns, or None if none helps clearly; and the trials, which are of the first `n_kept` alone.
        """
        best, trials, start, needed = None, list[Trial](), before, _LEAST_GAIN / 2
        for factor in factors if len(self.columns) else ():
            start = self.solve(factor, before, start)
            trial = whole = self.judge(factor, change := start - before)
            if n_kept is not None:
                change[n_kept:] = 0
                trial = self.judge(factor, change)
            trials.append(replace(trial, taken=whole.gain > needed))
            if not trials[-1].taken:
                break
            best, needed = start, whole.gain + worth * (1 - whole.gain)
        return (best if best is not None and chosen(trials).is_clear else None), trials

    def _matrices(self) -> Iterator[tuple[sparse.csr_array, Block]]:
        for block in self._rows:
            parts = block["data"], block["indices"], block["indptr"]
            yield sparse.csr_array(parts, (len(block["event"]), len(self.columns))), block


def chosen(trials: list[Trial]) -> Trial:
    return next((trial for trial in reversed(trials) if trial.taken), trials[0])


@njit(nogil=True, cache=True, fastmath=True)
def _add_normal(
    data: Floats,
    columns: Ints,
    ends: Ints,
    event: Ints,
    moves: Floats,
    residual: Floats,
    skipped: Bools,
    observed: float,
    x: Floats,
    total: Floats,
) -> None:
    """total += Gᵀ(I − BBᵀ)(Gx + observed × r), an event at a time, while its rows are in the cache."""
    y, along, first = np.empty(len(event), np.float32), np.empty(4), 0
    while first < len(event):
        stop = first + 1
        while stop < len(event) and event[stop] == event[first]:
            stop += 1
        along[:] = 0
        for row in range(stop if skipped[first] else first, stop):
            value = np.float32(observed * residual[row])
            for k in range(np.uint32(ends[row]), np.uint32(ends[row + 1])):
                value += data[k] * x[np.uint32(columns[k])]
            y[row] = value
            for axis in range(4):
                along[axis] += moves[row, axis] * value
        for row in range(stop if skipped[first] else first, stop):
            value = y[row]
            for axis in range(4):
                value -= np.float32(moves[row, axis] * along[axis])
            for k in range(np.uint32(ends[row]), np.uint32(ends[row + 1])):
                total[np.uint32(columns[k])] += data[k] * value
        first = stop


def _unexplained(values: Floats, block: Block) -> Floats:
    """Less what each event's moves can take up."""
    event, moves = block["event"], block["moves"]
    along = np.column_stack([np.bincount(event, column * values) for column in moves.T])
    return (values - np.einsum("ij,ij->i", moves, along[event])).astype(np.float32)


def reached(lessons: Blocks, size: int) -> Ints:
    """The number of rays that reach each of the speeds' unknowns."""
    hits = np.zeros(size, np.int32)
    for lesson in lessons:
        hits += np.bincount(lesson["indices"], minlength=size).astype(np.int32)
    return hits
