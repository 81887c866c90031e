"""hypoDD's phase files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from relocate.core.bulletin import instants, seconds, values
from relocate.core.phases import OTHER, P_WAVE, families
from relocate.core.stations import StationIndex
from relocate.write.export import Chunk, Section, export, text_in
from relocate.write.labels import hypodd_labels, tell_renamed, used_sites
from relocate.write.source import Source
from ttengine import phases
from ttengine.base.errors import log
from ttengine.base.io.layout import calendar, decimals, join, only, round_time, strings
from ttengine.geometry import wrap_longitude

_DEFAULT_DEPTH_KM = 10.0


def write_hypodd(source: Source, path: Path) -> None:
    ids = source.ids()
    numbered = not (ids.str.fullmatch("[0-9]{1,9}").all() and ids.astype(int).is_unique)
    if numbered:
        log.warning(f"{path}: hypoDD needs ids of up to 9 digits, so the events are numbered from 1 in their order")
    index = StationIndex(source.stations)
    found = (_sites(index, part.arrivals).drop_duplicates() for part in source.chunks())
    sites = pd.concat(found).drop_duplicates(ignore_index=True)
    sites["label"] = hypodd_labels(sites)
    renamed = sites[sites["label"] != sites["station"]]
    places = zip(renamed["latitude"], renamed["longitude"], strict=True)
    tell_renamed(path, dict(zip(renamed["label"], places, strict=True)), "and station.dat needs these names")
    export(
        source, path, lambda chunk: _travel_times(chunk, numbered, sites), "pick_weight latitude magnitude bad_clock"
    )


def _sites(index: StationIndex, picks: pd.DataFrame) -> pd.DataFrame:
    sites = used_sites(index.stations, picks, index.match(picks))
    sites.loc[sites["rough"], ["latitude", "longitude"]] = np.nan
    return sites


def _travel_times(chunk: Chunk, numbered: bool, sites: pd.DataFrame) -> list[Section]:
    """hypoDD knows only the first P and the first S, and ph2dt keeps a pick of weight 0, so all others are left out."""
    located = chunk.located()
    chunk.keep(~np.isnat(instants(chunk.arrivals)), "with no time")
    chunk.keep(chunk.used & (chunk.weights != 0), "that are not to be used")
    names = phases.resolve(chunk.phases().to_pandas().array, np.zeros(len(chunk.event)))
    labels = (
        _sites(chunk.stations, chunk.arrivals)
        .merge(sites, how="left")["label"]
        .fillna(chunk.arrivals["station"].reset_index(drop=True))
    )
    family, order = families(names), np.argsort(instants(chunk.arrivals), kind="stable")
    first = pd.Series(names.codes).iloc[order].groupby([key[order] for key in (chunk.event, labels.to_numpy(), family)])
    wanted = (family != OTHER) & (first.transform("first").sort_index().to_numpy() == names.codes)
    chunk.keep(wanted, "that are no first P or S")

    events, origin = chunk.events, round_time(instants(chunk.events), 3)
    figures = chunk.magnitudes()[0], *(chunk.measure(name) for name in ("ellipse_major_km", "depth_error_km", "rms_s"))
    head = join(
        "#",
        *calendar(origin, 3),
        decimals(values(events, "latitude"), 5),
        decimals(wrap_longitude(values(events, "longitude")), 5),
        decimals(np.nan_to_num(values(events, "depth_km"), nan=_DEFAULT_DEPTH_KM), 3),
        *(decimals(np.clip(np.nan_to_num(figure), -99, 9999), 2) for figure in figures),
        strings(chunk.first + 1 + np.arange(len(events))) if numbered else text_in(events, "event_id"),
        between=" ",
    )
    travel = decimals(seconds(instants(chunk.arrivals), origin[chunk.event]), 4)
    weight = decimals(np.sign(chunk.weights) * np.maximum(abs(chunk.weights), 1e-3), 3)
    station = pa.array(labels[wanted].to_numpy(), pa.string())
    rows = join(station, travel, weight, only(family[wanted] == P_WAVE, "P", "S"), between=" ")
    return [chunk.each(head, located), (chunk.event, rows)]
