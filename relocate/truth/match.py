"""Reading the truth, and finding its events in a bulletin."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from relocate.bulletin import EVENTS, Bulletin, exclude, instants, seconds, values
from relocate.locate.batch import spread
from ttengine.arrays import Floats, Ints
from ttengine.errors import log
from ttengine.geometry import KM_PER_DEG, RADIUS_KM, compass, distance_azimuth
from ttengine.io.schema import Column
from ttengine.io.table import read_table

MATCH_S, MATCH_KM = 20.0, 150.0
"""Without a common id, events this close are one."""
ID_MATCH_S = 300.0
"""A common id of events further apart in time than this is a coincidence."""
CLUSTER_KM = 100.0
_CHANGES: dict[str, dict] = {
    "event_id": {"required": False, "filled": False},
    "latitude": {"filled": True},
    "longitude": {"filled": True},
}
_TRUTH = (*(replace(column, **_CHANGES.get(column.name, {})) for column in EVENTS), Column("cluster", "text"))


def read_truth(source: Path | pd.DataFrame) -> pd.DataFrame:
    """With the columns of `events.csv` and `cluster`. A blank time or depth is one that is not known."""
    truth = exclude(*read_table(source, _TRUTH, "truth"))
    return truth.assign(**{name: "" for name in ("event_id", "cluster", "excluded") if name not in truth})


def match(truth: pd.DataFrame, events: pd.DataFrame) -> tuple[Ints, np.ndarray]:
    """For each row of the truth, the row of its event or -1; and why it has none. No event is taken twice."""
    reason, row = truth["excluded"].to_numpy(object, copy=True), np.full(len(truth), -1)
    ids, true_time, time = truth["event_id"], instants(truth), instants(events)
    reason[(ids.duplicated() & (ids != "")).to_numpy() & (reason == "")] = "the truth names it twice"
    named = np.flatnonzero(((events["event_id"] != "") & ~events["event_id"].duplicated()).to_numpy())
    same = np.append(named, -1)[pd.Index(events["event_id"].iloc[named]).get_indexer(ids)]
    found = np.flatnonzero((same >= 0) & (reason == ""))
    apart = abs(seconds(time[same[found]], true_time[found])) > ID_MATCH_S
    if apart.any():
        log.warning(
            f"{apart.sum():,} ids of the truth, such as {ids.iloc[found[apart][0]]}, are those of events at other"
            " times; they are matched by time and place instead"
        )
    row[found[~apart]] = same[found[~apart]]

    wanting = np.flatnonzero((row < 0) & (reason == "") & ~np.isnat(true_time))
    free = np.setdiff1d(np.flatnonzero(~np.isnat(time)), row)
    free, window = free[np.argsort(time[free], kind="stable")], np.timedelta64(int(MATCH_S), "s")
    first = np.searchsorted(time[free], true_time[wanting] - window)
    index, owner = spread(first, np.searchsorted(time[free], true_time[wanting] + window, "right") - first)
    ours, theirs = wanting[owner], free[index]
    km = KM_PER_DEG * distance_azimuth(*_epicentres(truth)[ours].T, *_epicentres(events)[theirs].T)[0]
    cost, taken = np.hypot(km / MATCH_KM, seconds(time[theirs], true_time[ours]) / MATCH_S), set()
    for pair in np.argsort(cost, kind="stable"):
        if km[pair] <= MATCH_KM and row[ours[pair]] < 0 and theirs[pair] not in taken:
            row[ours[pair]] = theirs[pair]
            taken.add(theirs[pair])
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
    points, radius = compass(latitude, longitude)[0], CLUSTER_KM / RADIUS_KM
    tree, number, count = KDTree(points), np.full(len(points), -1), 0
    for centre in np.argsort(-tree.query_ball_point(points, radius, return_length=True), kind="stable"):
        if number[centre] < 0:
            near = np.array(tree.query_ball_point(points[centre], radius))
            number[near[number[near] < 0]], count = count, count + 1
    return number


def _epicentres(frame: pd.DataFrame) -> Floats:
    return frame[["latitude", "longitude"]].to_numpy()
