"""Reading the truth, and finding its events in a bulletin."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from relocate.core.bulletin import EVENTS, Bulletin, exclude, instants, rows_named, seconds, values
from relocate.core.matching import ID_MATCH_S, closest_pairs
from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import log
from ttengine.base.io.schema import Column
from ttengine.base.io.table import read_table
from ttengine.geometry import RADIUS_KM, upward

MATCH_S, MATCH_KM = 20.0, 150.0
"""Without a common id, events this close are one."""
CLUSTER_KM = 100.0
_CHANGES: dict[str, dict] = {
    "event_id": {"required": False, "filled": False},
    "latitude": {"filled": True},
    "longitude": {"filled": True},
}
_GT_KM = Column("gt_km", "number", limits=(0, 1000))
_TRUTH = (*(replace(column, **_CHANGES.get(column.name, {})) for column in EVENTS), Column("cluster", "text"), _GT_KM)


def read_truth(source: Path | pd.DataFrame) -> pd.DataFrame:
    """With the columns of `events.csv`, `cluster` and `gt_km`. A blank time or depth is one that is not known."""
    truth = exclude(*read_table(source, _TRUTH, "truth"))
    return truth.assign(**{name: "" for name in ("event_id", "cluster", "excluded") if name not in truth})


def match(truth: pd.DataFrame, events: pd.DataFrame) -> tuple[Ints, np.ndarray]:
    """For each row of the truth, the row of its event or -1; and why it has none. No event is taken twice."""
    reason, row = truth["excluded"].to_numpy(object, copy=True), np.full(len(truth), -1)
    ids, true_time, time = truth["event_id"], instants(truth), instants(events)
    reason[(ids.duplicated() & (ids != "")).to_numpy() & (reason == "")] = "the truth names it twice"
    same = rows_named(events, ids)
    found = np.flatnonzero((same >= 0) & (reason == ""))
    apart = abs(seconds(time[same[found]], true_time[found])) > ID_MATCH_S
    if apart.any():
        log.warning(
            f"{apart.sum():,} ids of the truth, such as {ids.iloc[found[apart][0]]}, are those of events at other"
            " times; they are matched by time and place instead"
        )
    row[found[~apart]] = same[found[~apart]]

    free = ~np.isin(np.arange(len(events)), row)
    row = np.maximum(row, closest_pairs(truth, (row < 0) & (reason == ""), events, free, MATCH_S, MATCH_KM).row)
    reason[(row < 0) & (reason == "")] = "not in the bulletin"
    return row, reason


def at_truth(bulletin: Bulletin, truth: pd.DataFrame, row: Ints) -> Bulletin:
    """The events in these rows and their arrivals, moved to the truth; the bulletin gives what that leaves blank."""
    given, truth = bulletin.events.iloc[row].reset_index(drop=True), truth.reset_index(drop=True)
    cluster = np.char.add("cluster ", (clusters(*_epicentres(truth).T) + 1).astype(str))
    events = pd.DataFrame(
        {
            "event_id": given["event_id"],
            **{name: truth[name].fillna(given[name]) for name in ("time", "latitude", "longitude", "depth_km")},
            "cluster": truth["cluster"].where(truth["cluster"] != "", cluster),
            "gt_km": np.nan_to_num(values(truth, "gt_km")),
            "reported_depth_km": given["depth_km"],
            "time_known": truth["time"].notna(),
            "depth_known": truth["depth_km"].notna(),
            "excluded": values(given, "excluded", ""),
        }
    )
    return Bulletin(events, bulletin.arrivals[np.isin(bulletin.event_rows(), row)], bulletin.stations)


def clusters(latitude: Floats, longitude: Floats) -> Ints:
    """The event with most neighbours takes all within `CLUSTER_KM`; then the next that is left, and so on.

    Linking neighbour to neighbour instead would make one cluster of a whole plate boundary.
    """
    points, radius = upward(latitude, longitude), CLUSTER_KM / RADIUS_KM
    tree, number, count = KDTree(points), np.full(len(points), -1), 0
    for centre in np.argsort(-tree.query_ball_point(points, radius, return_length=True), kind="stable"):
        if number[centre] < 0:
            near = np.array(tree.query_ball_point(points[centre], radius))
            number[near[number[near] < 0]], count = count, count + 1
    return number


def _epicentres(frame: pd.DataFrame) -> Floats:
    return frame[["latitude", "longitude"]].to_numpy()
