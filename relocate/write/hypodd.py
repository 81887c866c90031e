"""Writing hypoDD's files: its inputs, so that it can be run on the same data, and its `hypoDD.reloc`."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import chdtri

from relocate.assess.quality import CONFIDENCE
from relocate.core.batch import Hypocentres
from relocate.core.bulletin import Bulletin, instants, numbers_in, rows_named, seconds, values
from relocate.core.phases import OTHER, S_WAVE, families
from relocate.core.places import about_centroid_km
from relocate.core.result import ACCEPTED, Relocation
from relocate.core.stations import StationIndex
from relocate.write.labels import hypodd_labels, tell_renamed, used_sites
from ttengine import phases
from ttengine.base.errors import log
from ttengine.base.io.atomic import replacing
from ttengine.base.io.write import run_together

FOLDER = "hypodd"
_BLOCK_ROWS = 500_000


def write_hypodd(result: Relocation, folder: Path) -> None:
    """`hypoDD.reloc`, and the run's input as `event.dat`, `station.dat`, `dt.ct` and `dt.cc`."""
    start = result.events.assign(
        **{n: result.events[f"initial_{n}"] for n in ("time", "latitude", "longitude", "depth_km")}
    )
    table = result.tables["differences"]
    ids = write_inputs(Bulletin(start, result.arrivals, result.stations), table, folder)
    _write(folder / "hypoDD.reloc", _reloc_lines(result, ids))


def write_inputs(bulletin: Bulletin, table: pd.DataFrame, folder: Path) -> np.ndarray:
    """`table` has the columns of `differences.csv`. Returns the events' ids in these files."""
    events = bulletin.events
    ids = events["event_id"].to_numpy()
    if not events["event_id"].str.fullmatch(r"\d{1,9}").all():
        log.info(f"hypoDD takes only numbers as ids: in {folder}, each event is its row of events.csv, from 1")
        ids = np.arange(1, len(ids) + 1).astype(str).astype(object)
    origin = instants(events)
    written = _rounded(origin, 10)
    known = ~np.isnat(origin) & events[["latitude", "longitude"]].notna().all(axis=1).to_numpy()
    fixed = values(events, "depth_fixed", False)
    flags = np.where(fixed, " 1", " 0" * bool(fixed.any()))
    columns = (
        pd.DatetimeIndex(written),
        *(np.nan_to_num(numbers_in(events, name)) for name in ("latitude", "longitude", "depth_km", "magnitude")),
    )
    rows = zip(*(column[known] for column in (*columns, ids, flags)), strict=True)
    lines = (
        f"{t:%Y%m%d  %H%M%S}{t.microsecond // 10_000:02d} {lat:11.6f} {lon:12.6f} {depth:9.3f}"
        f" {size:4.1f} 0.00 0.00 0.00 {name:>10}{flag}\n"
        for t, lat, lon, depth, size, name, flag in rows
    )
    _write(folder / "event.dat", lines)

    first, second = _event_rows(events, table)
    labels = _write_stations(bulletin, table, first, folder / "station.dat")
    family = families(phases.categories(table["phase"]))
    fit = np.append(known, False)[first] & np.append(known, False)[second] & (first != second) & table["dt_s"].notna()
    if others := np.count_nonzero(fit & (family == OTHER)):
        log.warning(f"{others:,} differential times are neither P nor S, and are not in {folder}")
    early = seconds(origin, written)  # event.dat holds hundredths, and the travel times count from its origin times
    for kind in ("ct", "cc"):
        chosen = np.flatnonzero(fit & (family != OTHER) & (table["kind"] == kind))
        chosen = chosen[np.lexsort((second[chosen], first[chosen]))]
        a, b = first[chosen], second[chosen]
        dt = table["dt_s"].to_numpy()[chosen] + early[a] - early[b]
        travel = np.nan_to_num(values(table, "travel_time_s")[chosen]) + early[a]
        times = [dt] if kind == "cc" else [travel, travel - dt]
        fields = [
            labels.take(chosen),
            *(pa.array(np.round(column, 6) + 0.0) for column in (*times, table["weight"].to_numpy(float)[chosen])),
            pa.array(["P", "S"]).take((family[chosen] == S_WAVE).view(np.int8)),
        ]
        _write(folder / f"dt.{kind}", _time_blocks(ids, a, b, fields, " 0.0" * (kind == "cc")))
    return ids


def _write_stations(bulletin: Bulletin, table: pd.DataFrame, first: np.ndarray, path: Path) -> pa.Array:
    """The sites of the picks and of the table's rows, whose labels it returns. A row is at its first event's pick."""
    station = pd.Categorical(table["station"])
    row, keys = pd.factorize((first + 1) * len(station.categories) + station.codes)
    event, code = np.divmod(keys, max(len(station.categories), 1))
    ends = pd.DataFrame({"event": event - 1, "station": pd.array(station.categories[code], "str")})
    picks = bulletin.arrivals.assign(event=bulletin.event_rows())
    ends = ends.merge(picks.drop_duplicates(["event", "station"]), how="left")
    ends["time"] = ends["time"].fillna(bulletin.events["time"].reindex(ends["event"]).reset_index(drop=True))
    every = Bulletin(bulletin.events, pd.concat([ends, picks])).arrivals
    found = used_sites(bulletin.stations, every, StationIndex(bulletin.stations).match(every))
    sites = found.drop_duplicates().assign(label=hypodd_labels)
    listed = sites.dropna(subset="latitude").drop_duplicates("label").sort_values("label").fillna({"elevation_m": 0})
    lines = listed[["label", "latitude", "longitude", "elevation_m"]].to_numpy()
    _write(path, (f"{code:7} {lat:11.6f} {lon:12.6f} {height:6.0f}\n" for code, lat, lon, height in lines))
    renamed = listed[listed["label"] != listed["station"]]
    tell_renamed(
        path.parent, {row.label: (row.latitude, row.longitude) for row in renamed.itertuples()}, "in all files"
    )
    return pa.array(found[: len(ends)].merge(sites, how="left")["label"].to_numpy(), pa.string()).take(row)


def _time_blocks(ids: np.ndarray, a: np.ndarray, b: np.ndarray, fields: list[pa.Array], suffix: str) -> Iterable[str]:
    new, names = (np.diff(a, prepend=-1) != 0) | (np.diff(b, prepend=-1) != 0), pa.array(ids, pa.string())
    for start in range(0, len(a), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        one, other = (names.take(pa.array(end[rows], mask=~new[rows])) for end in (a, b))
        header = pc.binary_join_element_wise("# ", one, " ", other, f"{suffix}\n", "").fill_null("")
        body = pc.binary_join_element_wise(*(field[rows].cast(pa.string()) for field in fields), " ")
        yield run_together(pc.binary_join_element_wise(header, body, "\n", "")).decode()


def _reloc_lines(result: Relocation, ids: np.ndarray) -> Iterable[str]:
    events, table = result.events, result.tables["differences"]
    used, n = table[table["used"]], len(events)
    kind = 2 * (used["kind"] == "ct").to_numpy() + (families(phases.categories(used["phase"])) == S_WAVE)
    counts = sum(np.bincount(4 * rows + kind, minlength=4 * n) for rows in _event_rows(events, used))
    turn, major, minor = (
        np.radians(events["ellipse_azimuth_deg"]),
        events["ellipse_major_km"],
        events["ellipse_minor_km"],
    )
    across = [np.hypot(major * one(turn), minor * other(turn)) for one, other in ((np.sin, np.cos), (np.cos, np.sin))]
    errors = np.column_stack([*across, events["depth_error_km"]]) / np.sqrt(chdtri([2, 2, 1], 1 - CONFIDENCE))
    time, size = pd.DatetimeIndex(_rounded(instants(events), 1)), np.nan_to_num(numbers_in(events, "magnitude"))
    rms = events[["rms_cc_s", "rms_ct_s"]].fillna(-9).to_numpy()
    for cluster, members in events[events["status"] == ACCEPTED].groupby("cluster"):
        place = Hypocentres(*members[["latitude", "longitude", "depth_km", "time_shift_s"]].to_numpy().T)
        offsets = about_centroid_km(place, result.settings["sphere"])[:, [1, 0, 2]]
        for k, row in enumerate(members.index):
            t, metres = time[row], 1e3 * np.nan_to_num([*offsets[k], *errors[row]])
            yield (
                f"{ids[row]:>9} {place.latitude[k]:10.6f} {place.longitude[k]:11.6f} {place.depth_km[k]:9.3f}"
                + " {:10.1f} {:10.1f} {:10.1f} {:8.1f} {:8.1f} {:8.1f}".format(*metres)
                + f" {t.year} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} {t.second + t.microsecond / 1e6:6.3f}"
                + f" {size[row]:4.1f}"
                + " {:5} {:5} {:5} {:5}".format(*counts[4 * row : 4 * row + 4])  # type: ignore[index]
                + f" {rms[row, 0]:6.3f} {rms[row, 1]:6.3f} {cluster:3}\n"
            )


def _event_rows(events: pd.DataFrame, table: pd.DataFrame) -> list[np.ndarray]:
    return [rows_named(events, table[name]) for name in ("event_id_1", "event_id_2")]


def _rounded(time: np.ndarray, milliseconds: int) -> np.ndarray:
    return pd.DatetimeIndex(time).round(f"{milliseconds}ms").to_numpy("M8[us]")


def _write(path: Path, lines: Iterable[str]) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(lines)
