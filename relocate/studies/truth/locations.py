"""Locating the events again from beside the truth, with all their stations and with a few."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relocate.assess.quality import ellipse_matrices, radii
from relocate.core.bulletin import Bulletin, instants, seconds, values
from relocate.core.result import ACCEPTED
from ttengine.geometry import KM_PER_DEG, destination, offset_km
from ttengine.stations.codes import bare_codes

START_KM = 15.0
_GT_TO_90 = 0.877
"""`gt_km` is a 95% radius."""
_COPIED = ("grade", "n_used", "rms_s", "gap_deg", "ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg")


def trials(
    bulletin: Bulletin, clean: pd.DataFrame, sizes: Sequence[int], repeats: int, seed: int, sphere: bool
) -> tuple[pd.DataFrame, Bulletin]:
    """The truth of each trial, and a bulletin with an event for each that starts `START_KM` off.

    With no `sizes` a trial is an event with all its picks. Else there are `repeats` for each size under the event's
    number of stations in `clean` (`event_id`, `station`), with all the picks of so many of those.
    """
    pools = (
        {name: np.unique(codes) for name, codes in bare_codes(clean)["station"].groupby(clean["event_id"])}
        if sizes
        else {}
    )
    rows, chosen = [], []
    for event, name in enumerate(bulletin.events["event_id"]):
        pool = pools.get(name, np.empty(0))
        draws = [(size, repeat + 1) for size in sizes if size < len(pool) for repeat in range(repeats)]
        for size, repeat in draws if sizes else [(0, 0)]:
            rng = np.random.default_rng([seed, zlib.crc32(name.encode()), size, repeat])
            trial = f"{name} ({size} stations, draw {repeat})" if sizes else name
            rows.append((event, trial, size, repeat, rng.uniform(0, 360)))
            chosen += [(trial, name, station) for station in rng.choice(pool, size, replace=False)]
    plan = pd.DataFrame(rows, columns=["event", "trial", "n_stations", "draw", "azimuth"])
    truth = bulletin.events.iloc[plan["event"]].reset_index(drop=True).join(plan[["n_stations", "draw"]])
    lat, lon = destination(truth["latitude"], truth["longitude"], START_KM / KM_PER_DEG, plan["azimuth"], sphere=sphere)
    starts = truth[["time", "depth_km", "excluded"]].assign(event_id=plan["trial"], latitude=lat, longitude=lon)
    arrivals = bulletin.arrivals
    if sizes:
        members = pd.DataFrame(chosen, columns=["trial", "event_id", "station"], dtype="str")
        members = members.merge(bare_codes(arrivals).assign(event_id=arrivals["event_id"]).reset_index(names="row"))
        arrivals = arrivals.iloc[members["row"]].assign(event_id=members["trial"].array)
    return truth, replace(bulletin, events=starts, arrivals=arrivals)


def with_reported_depths(truth: pd.DataFrame, starts: Bulletin) -> Bulletin:
    """For a free depth, which a prior may hold at the start's: the truth must not be that."""
    return replace(starts, events=starts.events.assign(depth_km=truth["reported_depth_km"].to_numpy()))


def mislocations(truth: pd.DataFrame, found: pd.DataFrame, sphere: bool, fixed: bool) -> pd.DataFrame:
    """Found minus true, for the accepted events; and whether the 90% ellipse, widened by `gt_km`, holds the truth."""
    true, place = (frame[["latitude", "longitude"]].to_numpy().T for frame in (truth, found))
    north, east = offset_km(*true, *place, sphere=sphere)
    apart = np.column_stack(offset_km(*place, *true, sphere=sphere))
    size = radii(
        apart,
        ellipse_matrices(found) + np.eye(2) * (_GT_TO_90 * np.nan_to_num(values(truth, "gt_km")))[:, None, None] ** 2,
    )
    misses = pd.DataFrame(
        {
            "mislocation_km": np.hypot(north, east),
            "north_km": north,
            "east_km": east,
            "depth_miss_km": (found["depth_km"] - truth["depth_km"]).where(truth["depth_known"] & (not fixed)),
            "time_miss_s": np.where(truth["time_known"], seconds(instants(found), instants(truth)), np.nan),
            "covered": np.where(np.isnan(size), np.nan, size <= 1),
        }
    )
    hypocentre = ["time", "latitude", "longitude", "depth_km"]
    parts = [
        truth[["event_id", "cluster", "n_stations", "draw"]],
        found[["status", "reason"]].assign(counted=found["status"] == ACCEPTED),
        misses.where(found["status"] == ACCEPTED, axis=0),
        found.reindex(columns=[*hypocentre, *_COPIED]),
        truth[hypocentre].add_prefix("true_"),
    ]
    return pd.concat(parts, axis=1)
