"""Differential times, similarities and families from a bulletin and its waveforms."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from relocate.core.bulletin import Bulletin, duration, instants, seconds
from relocate.core.places import groups_by_size, points_km
from relocate.core.result import model_settings
from relocate.read.differences import FILE_NAME, FORMAT
from relocate.select.picks import Selection
from relocate.studies.correlation.match import match
from relocate.studies.correlation.requests import plan_windows
from relocate.studies.correlation.settings import Correlation
from relocate.studies.correlation.sources import Waveforms, fetch
from relocate.studies.correlation.windows import Cutter
from relocate.write.folder import write_folder
from ttengine.base.arrays import Ints
from ttengine.base.errors import expect
from ttengine.base.io.write import rounded
from ttengine.base.threads import ordered_map
from ttengine.loading import Model, load
from ttengine.stations.codes import bare_codes

MATRIX_EVENTS = 2000
"""For up to this many events, the folder also holds the square matrix of similarities."""
_LEAST_MEASURED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Correlations:
    times: pd.DataFrame
    """The differential times over the threshold, as `double_difference` takes them for `cc`."""
    pairs: pd.DataFrame
    """Each pair that was compared: its `similarity`, the mean coefficient over `n_compared` stations and phases."""
    families: pd.DataFrame
    """Each event's `family`, from 1 for the largest; 0 if it is in none."""
    windows: pd.DataFrame
    """Each window that was sought, with a `reason` if it could not be cut."""
    settings: Mapping[str, Any]

    def matrix(self) -> pd.DataFrame:
        """The similarity of every event to every other; NaN for those not compared."""
        ids = pd.Index(self.families["event_id"]).unique().drop("", errors="ignore")
        a, b = (ids.get_indexer(self.pairs[name]) for name in ("event_id_1", "event_id_2"))
        matrix = np.where(np.eye(len(ids)), 1, np.nan)
        matrix[a, b] = matrix[b, a] = self.pairs["similarity"]
        return pd.DataFrame(matrix, ids, ids.rename(None))

    def write(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that `relocate correlate` writes."""
        tables = {FILE_NAME: self.times, "pairs": self.pairs, "families": self.families, "windows": self.windows}
        if len(self.families) <= MATRIX_EVENTS:
            tables["similarity"] = self.matrix().rename_axis("").reset_index()
        write_folder(
            Path(folder), tables, force=force, settings=self.settings, about={"format": FORMAT, "format_version": 1}
        )

    def summary(self) -> str:
        reasons, family = self.windows["reason"].value_counts(), self.families["family"]
        lines = [f"{len(self.windows):,} windows", f"{reasons.get('', 0):>11,}  cut"]
        lines += [f"{count:>11,}  not cut: {reason}" for reason, count in reasons.items() if reason]
        lines += [
            f"{len(self.pairs):,} pairs of events compared at {self.pairs['n_compared'].sum():,} stations and phases",
            f"{len(self.times):>11,}  differential times with a coefficient of {self.settings['threshold']:g} or more",
            f"{len(family):,} events",
            f"{(family > 0).sum():>11,}  in families, of which there are {family.to_numpy().max(initial=0):,}",
        ]
        unpaired = self.families["reason"].value_counts()
        return "\n".join(lines + [f"{count:>11,}  not compared: {why}" for why, count in unpaired.items() if why])


def correlate(
    bulletin: Bulletin,
    waveforms: Waveforms,
    settings: Correlation | None = None,
    *,
    model: Model | None = None,
    sphere: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Correlations:
    """Compare the waveforms of neighbouring events about their P and S picks.

    Parameters
    ----------
    bulletin, sphere, jobs
        As for `run`.
    waveforms
        A file, a folder of files, an SDS archive, a list of these, or an ObsPy `Stream`.
    settings
        By default `Correlation()`.
    model
        If given, its times stand in for missing picks.
    progress
        Is called with the stations' phases done and their total.

    Returns
    -------
    Correlations
        With the tables `times` (`dt_s` in s), `pairs`, `families` and `windows`; `summary()` and `write(folder)`.

    Examples
    --------
    Two events with one waveform, which comes 0.05 s later after the second's pick than after the first's.

    >>> import obspy
    >>> bulletin, stream = relocate.example_bulletin(), obspy.Stream()
    >>> picks = bulletin.arrivals.query("station == 'ST01' and phase == 'P'")[:2]
    >>> for time, late_s in zip(picks["time"], (0, 0.05)):
    ...     stream += obspy.read()[0]
    ...     stream[-1].id, stream[-1].stats.starttime = ".ST01..HHZ", time.timestamp() - 4.7 + late_s
    >>> times = relocate.correlate(bulletin, stream, relocate.Correlation(max_separation_km=30)).times
    >>> round((times["time_2"].iloc[0] - picks["time"].iloc[1]).total_seconds(), 2)
    0.05
    """
    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    expect("settings", settings, Correlation, or_none=True)
    settings, predictor = settings or Correlation(), None if model is None else load(model, sphere=sphere)
    cutter, n = Cutter(settings), len(bulletin.events)
    plan, selection = plan_windows(bulletin, settings, predictor)
    near = _neighbours(selection, settings, sphere)
    bare = plan.assign(**bare_codes(plan))
    pieces = fetch(waveforms, bare[plan["reason"] == ""], *cutter.reach_s())
    event, length, phase = (plan[name].to_numpy() for name in ("event", "length_s", "phase"))
    reason = plan["reason"].to_numpy(object, copy=True)

    def compare(rows: Ints) -> np.ndarray:
        """The best match of each pair at one station and phase: rows of two windows, lag and coefficient."""
        sensors, found = defaultdict(dict), [np.empty((0, 4))]  # type: ignore[var-annotated]
        for row in rows[reason[rows] == ""]:
            windows, reason[row] = cutter.cut(pieces.pop(row, []), phase[row], length[row])
            for name, window in windows.items():
                sensors[name][row] = window
        for windows in sensors.values():
            own = np.array(list(windows))
            a, b = near[event[own]][:, event[own]].nonzero()
            found.append(np.column_stack([own[a], own[b], *match(list(windows.values()), a, b, cutter.lags)]))
        table = np.concatenate(found)
        pair = event[table[:, 0].astype(int)] * n + event[table[:, 1].astype(int)]
        order = np.lexsort((-table[:, 3], np.isnan(table[:, 2]), pair))
        return table[order[np.diff(pair[order], prepend=-1) != 0]]

    groups, parts = list(bare.groupby(["station", "phase"]).indices.values()), [np.empty((0, 4))]
    for part in ordered_map(compare, groups, jobs):
        parts.append(part)
        if progress:
            progress(len(parts) - 1, len(groups))
    plan["reason"] = pd.array(reason, "str")
    about = model_settings(predictor) | settings.as_dict() if predictor else settings.as_dict()
    return Correlations(*_tables(bulletin, selection, plan, np.concatenate(parts), cutter), about)


def _neighbours(selection: Selection, settings: Correlation, sphere: bool) -> csr_array:
    """The pairs to compare, above the diagonal."""
    n, able = len(selection.failure), np.flatnonzero(selection.failure == "")
    points = points_km(selection.start[able], sphere)
    ranks = range(1, min(settings.neighbours, len(able)) + 2)
    near = KDTree(points).query(points, list(ranks), distance_upper_bound=settings.max_separation_km)[1]
    row, column = np.nonzero((near < len(able)) & (near != np.arange(len(able))[:, None]))
    return coo_array(
        (np.ones(len(row), bool), tuple(np.sort([able[row], able[near[row, column]]], axis=0))), (n, n)
    ).tocsr()


def _tables(
    bulletin: Bulletin, selection: Selection, plan: pd.DataFrame, matches: np.ndarray, cutter: Cutter
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    settings, ids, n = cutter.settings, pd.Categorical(bulletin.events["event_id"]), len(bulletin.events)
    event, time, origin = plan["event"].to_numpy(), instants(plan), instants(bulletin.events)
    a, b = matches[:, :2].astype(int).T
    keys, pair, count = np.unique(event[a] * n + event[b], return_inverse=True, return_counts=True)
    lag, coefficient = matches[:, 2] / cutter.rate_hz, matches[:, 3]

    kept = np.flatnonzero((coefficient >= settings.threshold) & np.isfinite(lag))
    kept = kept[np.argsort(pair[kept], kind="stable")]
    a, b, second = a[kept], b[kept], time[b[kept]] + duration(lag[kept])
    times = {
        "event_id_1": ids[event[a]],
        "event_id_2": ids[event[b]],
        **{name: pd.Categorical(plan[name])[a] for name in ("station", "phase")},
        "time_1": pd.DatetimeIndex(time[a], tz="UTC"),
        "time_2": pd.DatetimeIndex(second, tz="UTC"),
        "dt_s": rounded(seconds(time[a], origin[event[a]]) - seconds(second, origin[event[b]]), 6),
        "coefficient": rounded(coefficient[kept], 4),
    }
    (a, b), similarity = np.divmod(keys, max(n, 1)), rounded(np.bincount(pair, coefficient) / count, 4)
    pairs = {"event_id_1": ids[a], "event_id_2": ids[b], "similarity": similarity, "n_compared": count}
    pairs["n_kept"] = np.bincount(pair[kept], minlength=len(keys))

    alike = (similarity >= settings.family_threshold) & (count >= min(_LEAST_MEASURED, count.max(initial=0)))
    cut = np.bincount(event[plan["reason"] == ""], minlength=n)
    reason = np.select(
        [selection.failure != "", np.bincount(event, minlength=n) == 0, cut == 0, ~np.isin(np.arange(n), [a, b])],
        [
            selection.failure,
            "no P or S pick at a known station in range",
            "no window could be cut",
            "no neighbour shares a channel",
        ],
        "",
    )
    families = {"event_id": bulletin.events["event_id"], "family": groups_by_size(a[alike], b[alike], n)}
    windows = plan.assign(event=ids[event], time=pd.DatetimeIndex(time, tz="UTC"), length_s=plan["length_s"].round(4))
    return (
        pd.DataFrame(times),
        pd.DataFrame(pairs),
        pd.DataFrame(families | {"n_windows": cut, "reason": pd.array(reason, "str")}),
        windows.rename(columns={"event": "event_id"}),
    )
