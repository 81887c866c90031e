"""Picks for other locators: NonLinLoc's observation files and hypoDD's phase files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from relocate.core.bulletin import Bulletin, instants, numbers_in, seconds, values
from relocate.core.phases import OTHER, P_WAVE, families
from relocate.read.quakeml import public_id
from relocate.write.export import Chunk, Section, export, text_in
from ttengine import phases
from ttengine.base.errors import InputError, log
from ttengine.base.io.layout import calendar, decimals, join, only, round_time, strings, words
from ttengine.geometry import wrap_longitude

_DEFAULT_DEPTH_KM = 10.0


def write_nonlinloc(bulletin: Bulletin, path: Path) -> None:
    export(bulletin, path, _observations)


def _observations(chunk: Chunk) -> list[Section]:
    chunk.keep(~np.isnat(instants(chunk.arrivals)), "with no time")
    picks = chunk.arrivals
    _check_codes(picks)
    year, month, day, hour, minute, second = calendar(instants(picks), 4)
    whole, picking = numbers_in(picks, "uncertainty_s"), numbers_in(picks, "pick_error_s")
    error = np.where(whole > 0, whole, np.where(picking > 0, picking, 0))
    station, channel, phase = (words(text_in(picks, name), "?") for name in ("station", "channel", "phase"))
    time = join(year, month, day), join(hour, minute), second
    rest = "GAU", decimals(np.minimum(error, 1e6), 4), "-1 -1 -1", only(chunk.excluded, "0", "1")
    ids = pa.array([f"PUBLIC_ID {public_id(name)}" for name in chunk.events["event_id"]])
    return [
        chunk.each(ids),
        (chunk.event, join(station, "?", channel, "?", phase, "?", *time, *rest, between=" ")),
        chunk.each(""),
    ]


def write_hypodd(bulletin: Bulletin, path: Path) -> None:
    ids = bulletin.events["event_id"]
    numbered = not (ids.str.fullmatch("[0-9]{1,9}").all() and ids.astype(int).is_unique)
    if numbered:
        log.warning(f"{path}: hypoDD needs ids of up to 9 digits, so the events are numbered from 1 in their order")
    export(bulletin, path, lambda chunk: _travel_times(chunk, numbered))


def _travel_times(chunk: Chunk, numbered: bool) -> list[Section]:
    """hypoDD knows only P and S, so other phases come last, with weight 0."""
    located = chunk.located()
    chunk.keep(~np.isnat(instants(chunk.arrivals)), "with no time")
    events, picks, origin = chunk.events, chunk.arrivals, round_time(instants(chunk.events), 3)
    _check_codes(picks)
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
    family = families(phases.resolve(picks["phase"].array, np.zeros(len(picks))))
    phase = only(family == OTHER, words(text_in(picks, "phase"), "?"), only(family == P_WAVE, "P", "S"))
    weight = np.where(chunk.used & (family != OTHER), np.nan_to_num(numbers_in(picks, "pick_weight"), nan=1), 0)
    travel = decimals(seconds(instants(picks), origin[chunk.event]), 4)
    rows = join(words(chunk.codes(7, "hypoDD")[1], "?"), travel, decimals(weight, 3), phase, between=" ")
    order = np.argsort(weight == 0, kind="stable")
    return [chunk.each(head, located), (chunk.event[order], rows.take(order))]


def _check_codes(picks: pd.DataFrame) -> None:
    if len(marked := picks["station"][picks["station"].str.match(r"[#*!]|PUBLIC_ID$")]):
        raise InputError(f"station {marked.iloc[0]} would be read as a comment or a header in this format")
