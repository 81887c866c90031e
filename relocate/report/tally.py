"""What a report keeps of a result that passes by in chunks. How it is cut into chunks makes no difference."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import values
from relocate.core.phases import families
from relocate.core.result import ACCEPTED, depth_held

MOST_RESIDUALS = 200_000
MOST_LISTED = 100
_KEPT = (
    *("latitude", "longitude", "depth_km", "initial_latitude", "initial_longitude", "initial_depth_km"),
    *("shift_km", "depth_shift_km", "time_shift_s", "initial_rms_s", "rms_s", "n_used", "cluster"),
)


class EventTally:
    """A few numbers of every event, and the whole rows of the first few."""

    def __init__(self, fix_depth: bool) -> None:
        self.fix_depth = fix_depth
        self._numbers = [np.empty((0, len(_KEPT)), np.float32)]
        self._flags = [np.empty((0, 2), bool)]
        self.listed: dict[bool, list[dict]] = {True: [], False: []}
        """By whether they were accepted."""
        self.gt5 = {2004: 0, 2009: 0}

    def add(self, events: pd.DataFrame) -> None:
        accepted = (events["status"] == ACCEPTED).to_numpy()
        fixed = depth_held(events) | self.fix_depth
        columns = [pd.to_numeric(values(events, name), errors="coerce") for name in _KEPT]
        self._numbers.append(np.column_stack(columns).clip(-1e9, 1e9).astype(np.float32))
        self._flags.append(np.column_stack([accepted, fixed]).astype(bool))
        for year in self.gt5:
            self.gt5[year] += int((values(events, f"gt5_{year}", False).astype(bool) & accepted).sum())
        for kind, rows in self.listed.items():
            if len(wanted := np.flatnonzero(accepted == kind)[: MOST_LISTED - len(rows)]):
                rows += events.iloc[wanted].to_dict("records")

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The accepted events, with a column `fixed`; and the others that have an epicentre."""
        accepted, fixed = np.vstack(self._flags).T
        events = pd.DataFrame(np.vstack(self._numbers), columns=_KEPT, copy=False).assign(fixed=fixed)
        for name in ("latitude", "longitude", "depth_km"):
            events[f"initial_{name}"] = events[f"initial_{name}"].fillna(events[name])
        placed = (events["latitude"].abs() <= 90) & (events["longitude"].abs() <= 720)
        return events[accepted & placed], events[~accepted & placed]


class ResidualTally:
    """Sums over all used arrivals by phase and by station, and an even sample of them."""

    def __init__(self) -> None:
        self._sums: dict[str, list[pd.DataFrame]] = {"phase_used": [], "station": []}
        self._sample, self._keys = np.empty((0, 4), np.float32), np.empty(0, np.uint64)
        self.thinning = 0
        """The sample holds one in two to this power."""

    def add(self, arrivals: pd.DataFrame) -> None:
        residual = values(arrivals, "residual_s").astype(float)
        used = np.flatnonzero(values(arrivals, "used", False) & np.isfinite(residual))
        if not len(used):
            return
        residual, plain = residual[used], values(arrivals, "residual_1d_s")[used].astype(float)
        plain = np.where(np.isfinite(plain), plain, residual)
        for key, parts in self._sums.items():
            codes, names = pd.factorize(
                arrivals[key if key in arrivals else "phase"].array[used], use_na_sentinel=False
            )
            terms = {"n": None, "sum": residual, "squares": residual**2, "sum_1d": plain, "squares_1d": plain**2}
            parts.append(pd.DataFrame({name: np.bincount(codes, term) for name, term in terms.items()}, names))
            if len(parts) > 32:
                parts[:] = [pd.concat(parts).groupby(level=0).sum()]
            if key == "phase_used":
                family = families(pd.Categorical(names))[codes]
        rows = np.column_stack([values(arrivals, "distance_deg")[used], residual, plain, family]).astype(np.float32)
        self._thin(np.vstack([self._sample, rows]), np.append(self._keys, _scrambled(rows[:, :2])))

    def _thin(self, rows: np.ndarray, keys: np.ndarray) -> None:
        """Whether a row stays depends on its own values alone, not on when it came."""
        while (kept := keys <= np.uint64((2**64 - 1) >> self.thinning)).sum() > MOST_RESIDUALS and self.thinning < 63:
            self.thinning += 1
        self._sample, self._keys = rows[kept][:MOST_RESIDUALS], keys[kept][:MOST_RESIDUALS]

    @property
    def sample(self) -> pd.DataFrame:
        frame = pd.DataFrame(self._sample, columns=["distance_deg", "residual_s", "residual_1d_s", "family"])
        return frame[np.isfinite(frame["distance_deg"])]

    def by(self, key: str) -> pd.DataFrame:
        """`n`, `mean`, `sd`, `mean_1d` and `sd_1d` for each `phase_used` or `station`, the commonest first."""
        if not self._sums[key]:
            return pd.DataFrame(columns=["n", "mean", "sd", "mean_1d", "sd_1d"])
        sums = pd.concat(self._sums[key]).groupby(level=0).sum().sort_values("n", ascending=False, kind="stable")
        table, n = sums[["n"]].copy(), sums["n"]
        for end in ("", "_1d"):
            table[f"mean{end}"] = mean = sums[f"sum{end}"] / n
            table[f"sd{end}"] = ((sums[f"squares{end}"] - n * mean**2).clip(lower=0) / (n - 1).where(n > 1)) ** 0.5
        return table


def _scrambled(pairs: np.ndarray) -> np.ndarray:
    """A hash of each pair of float32: SplitMix64's mixer."""
    key = np.ascontiguousarray(pairs).view(np.uint64).ravel() + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        key = (key ^ (key >> np.uint64(shift))) * np.uint64(factor)
    return key ^ (key >> np.uint64(31))
