"""What a report keeps of a result that passes by in chunks. How it is cut into chunks makes no difference."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import instants, values
from relocate.core.phases import families
from relocate.core.result import ACCEPTED, FAILED, REJECTED, depth_held

MOST_RESIDUALS = 60_000
CLASSES = ("A", "B", "C", "D", ACCEPTED, REJECTED, FAILED)
"""An accepted event's grade, if it has one; else its status."""
_KEPT = (
    *("latitude", "longitude", "depth_km", "initial_latitude", "initial_longitude", "initial_depth_km"),
    *("shift_km", "depth_shift_km", "time_shift_s", "initial_rms_s", "rms_s", "n_used", "cluster"),
    "ellipse_major_km",
)


class EventTally:
    """A few numbers of every event."""

    def __init__(self, fix_depth: bool) -> None:
        self.fix_depth, self.count = fix_depth, 0
        self._numbers = [np.empty((0, len(_KEPT) + 3), np.float32)]
        self.gt5 = {2004: 0, 2009: 0}

    def add(self, events: pd.DataFrame) -> None:
        status, grade = (pd.Index(CLASSES).get_indexer(values(events, name, "")) for name in ("status", "grade"))
        accepted = status == CLASSES.index(ACCEPTED)
        kind = np.where(accepted & (grade >= 0), grade, status % len(CLASSES))
        day = (instants(events) - np.datetime64(0, "us")) / np.timedelta64(1, "D")
        columns = [pd.to_numeric(values(events, name), errors="coerce") for name in _KEPT]
        prior = pd.Series(values(events, "depth_rule", ""), dtype="str").str.startswith("prior").to_numpy(bool)
        columns += [np.where(depth_held(events) | self.fix_depth, 1, 2 * prior), kind, day]
        self._numbers.append(np.column_stack(columns).clip(-1e9, 1e9).astype(np.float32))
        self.count += len(events)
        for year in self.gt5:
            self.gt5[year] += int((values(events, f"gt5_{year}", False).astype(bool) & accepted).sum())

    def frame(self) -> pd.DataFrame:
        """Those that have an epicentre, by their rows in the result. `class` is a place in `CLASSES`.

        A depth is `fixed`, or `unresolved` and held by a prior, or neither.
        """
        self._numbers = [np.vstack(self._numbers)]
        events = pd.DataFrame(self._numbers[0], columns=[*_KEPT, "rule", "class", "day"], copy=False)
        events = events.assign(
            fixed=events["rule"] == 1,
            unresolved=events["rule"] == 2,
            accepted=events["class"] <= CLASSES.index(ACCEPTED),
        )
        for name in ("latitude", "longitude", "depth_km"):
            events[f"initial_{name}"] = events[f"initial_{name}"].fillna(events[name])
        placed = (events["latitude"].abs() <= 90) & (events["longitude"].abs() <= 720)
        return events if placed.all() else events[placed]


class ResidualTally:
    """Sums over all used arrivals by phase, and an even sample of them."""

    def __init__(self) -> None:
        self._sums: dict[str, np.ndarray] = {}
        self._rows, self._keys = [np.empty((0, 4), np.float32)], [np.empty(0, np.uint64)]
        self.thinning = 0
        """The sample holds one in two to this power."""

    def add(self, arrivals: pd.DataFrame) -> None:
        residual = values(arrivals, "residual_s").astype(float)
        used = np.flatnonzero(values(arrivals, "used", False) & np.isfinite(residual))
        if not len(used):
            return
        residual, plain = residual[used], values(arrivals, "residual_1d_s")[used].astype(float)
        plain = np.where(np.isfinite(plain), plain, residual)
        codes, names = pd.factorize(arrivals.get("phase_used", arrivals.get("phase")), use_na_sentinel=False)
        codes, terms = codes[used], (None, residual, residual**2, plain, plain**2)
        for name, sums in zip(names, np.array([np.bincount(codes, t, len(names)) for t in terms]).T, strict=True):
            self._sums[name] = self._sums.get(name, 0) + sums
        rows = np.empty((len(used), 4), np.float32)
        rows.T[:] = values(arrivals, "distance_deg")[used], residual, plain, families(pd.Categorical(names))[codes]
        keys = scrambled(np.ascontiguousarray(rows[:, :2]).view(np.uint64).ravel())
        kept = keys <= np.uint64((2**64 - 1) >> self.thinning)
        self._rows.append(rows[kept])
        self._keys.append(keys[kept])
        if sum(map(len, self._keys)) > MOST_RESIDUALS:
            self._thin(np.vstack(self._rows), np.concatenate(self._keys))

    def _thin(self, rows: np.ndarray, keys: np.ndarray) -> None:
        """Whether a row stays depends on its own values alone, not on when it came."""
        while (kept := keys <= np.uint64((2**64 - 1) >> self.thinning)).sum() > MOST_RESIDUALS and self.thinning < 63:
            self.thinning += 1
        self._rows, self._keys = [rows[kept][:MOST_RESIDUALS]], [keys[kept][:MOST_RESIDUALS]]

    @property
    def sample(self) -> pd.DataFrame:
        frame = pd.DataFrame(np.vstack(self._rows), columns=["distance_deg", "residual_s", "residual_1d_s", "family"])
        return frame[np.isfinite(frame["distance_deg"])]

    def by_phase(self) -> list[tuple[str, int, float, float, float, float]]:
        """The count, then the mean and standard deviation in the model and in 1-D. The commonest phase is first."""
        rows = []
        for name, (n, *sums) in self._sums.items():
            if n:
                mean, square = np.reshape(sums, (2, 2)).T / n
                sd = np.sqrt((square - mean**2).clip(0) * (n / (n - 1) if n > 1 else np.nan))
                rows.append((name, int(n), mean[0], sd[0], mean[1], sd[1]))
        return sorted(rows, key=lambda row: (-row[1], str(row[0])))


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """A hash of each uint64: SplitMix64's mixer."""
    key = numbers + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        key = (key ^ (key >> np.uint64(shift))) * np.uint64(factor)
    return key ^ (key >> np.uint64(31))
