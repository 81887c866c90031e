"""What all bulletin readers share: choosing an origin, naming events, placing stations."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin, duration, instants, seconds
from relocate.core.columns import EVENTS, as_meant, exclude, values, without_unreal
from relocate.read.origins import choose, describe, magnitude_columns
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import log, where
from ttengine.base.io.layout import join
from ttengine.base.io.lines import Lines, mask
from ttengine.base.io.times import UTC, TimeReader, compose
from ttengine.geometry import KM_PER_DEG, destination

Columns: TypeAlias = dict[str, pa.Array | np.ndarray]
MAX_PICKS = 200_000
"""Of one event. One with more fails, and the others go on."""
DEPTH_LIMITS_KM = next(column.limits for column in EVENTS if column.name == "depth_km")
CORRECTED = "picks have a station correction in their bulletin, which is not applied; pass --corrections for that"
HELD = "origins have a fixed epicentre or time in the bulletin, and are located freely here"
_LEAST_S_PER_DEG = 6.0
"""No wave is as fast out to 110°."""


@dataclass
class Reading:
    """What holds for all the files of a run."""

    author: str | None = None
    """Whose origin to start from, where an event has one of theirs."""
    ids: set[str] = field(default_factory=set)
    renamed: list[str] = field(default_factory=list)
    formats: Counter[str] = field(default_factory=Counter)
    """How many files of each there were."""
    events: int = 0
    by_author: int = 0
    notes: Counter[str] = field(default_factory=Counter)
    """What the files say and we do not follow, each to be told with its count."""

    def unique(self, ids: list[str]) -> list[str]:
        """An id that was given before gets `_2`, `_3` and so on."""
        if len(fresh := set(ids)) == len(ids) and self.ids.isdisjoint(fresh):
            self.ids |= fresh
            return ids
        names: list[str] = []
        counts: dict[str, int] = {}
        for given in ids:
            name = given
            while name in self.ids:
                counts[given] = counts.get(given, 1) + 1
                name = f"{given}_{counts[given]}"
            self.ids.add(name)
            names.append(name)
            self.renamed += [name] * (name != given)
        return names

    def note(self, rows: Bools, text: str) -> None:
        self.notes[text] += int(np.count_nonzero(rows))

    def report(self) -> None:
        for text, count in (+self.notes).items():
            log.warning(f"{count:,} {text}")
        if self.renamed:
            log.warning(f"{len(self.renamed):,} events repeat an id and were renamed: {listing(self.renamed)}")
        if self.author and self.by_author < self.events:
            log.warning(
                f"{self.events - self.by_author:,} of {self.events:,} events have no origin by {self.author}, "
                "and start from their preferred one"
            )


def listing(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def frame(columns: Columns) -> pd.DataFrame:
    arrays = {name: pa.array(column, from_pandas=True) for name, column in columns.items()}
    arrays = {name: array.cast(UTC) if pa.types.is_timestamp(array.type) else array for name, array in arrays.items()}
    return pa.table(arrays).to_pandas(use_threads=False)


def take(text: pa.Array, rows: Ints) -> pa.Array:
    """`text[rows]`, blank for row -1."""
    return text.take(pa.array(rows, mask=rows < 0)).fill_null("")


def inside(lines: Lines, begins: Bools, ends: Bools) -> Bools:
    """The lines that follow one that `begins`, up to the next that `ends` or the end of their file."""
    marks = begins | ends
    return np.append(begins[marks], False)[lines.under(marks)] & ~marks


def reasons(lines: Lines, others: pa.Array | None = None) -> pa.Array:
    """The `excluded` column for these lines: their faults, else the other reasons."""
    marks = pa.repeat("", len(lines)) if others is None else others
    if problems := lines.problems():
        texts = [f"{where(lines.paths[lines.file[n]].name, lines.line[n])}: {why}" for n, why in problems.items()]
        marks = pc.replace_with_mask(marks, pa.array(np.isin(np.arange(len(lines)), list(problems))), pa.array(texts))
    return marks


def hypocentres(lines: Lines, time: np.ndarray, latitude: pa.Array, longitude: pa.Array, depth: pa.Array) -> Columns:
    """The columns of origins, checked."""
    lines.blame(np.isnat(time), "'{}' has no valid date and time")
    return {
        "time": time,
        "latitude": lines.checked(latitude, "latitude", -90, 90),
        "longitude": lines.checked(longitude, "longitude", -360, 360),
        "depth_km": lines.checked(depth, "depth", *DEPTH_LIMITS_KM),
        "excluded": reasons(lines),
    }


def time_at(lines: Lines, *spans: tuple[int, int]) -> np.ndarray:
    """From the columns of year, month, day, hour, minute and second."""
    return compose(*(lines.number(*span) for span in spans))


def parse_times(text: pa.Array) -> np.ndarray:
    """datetime64[us]; NaT where the text is no date and time."""
    return TimeReader()(text).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)


def full_year(year: Floats, first: int = 1960) -> Floats:
    """From two digits, in the hundred years that start with `first`."""
    return first + (year - first) % 100


def near(origin: np.ndarray, clock_s: Floats) -> np.ndarray:
    """The instant with this time of day that is within 12 hours of the origin."""
    ahead = (origin.astype("M8[D]") + duration(clock_s) - origin).astype(np.int64)
    day = 86_400_000_000
    return np.where(np.isnan(clock_s), np.datetime64("NaT"), origin + ((ahead + day // 2) % day - day // 2))


def lookup(values: np.ndarray, rows: Ints) -> np.ndarray:
    """`values[rows]`, with NaN or NaT for row -1."""
    return np.append(values, np.datetime64("NaT", "us") if values.dtype.kind == "M" else np.nan)[rows]


def bearings(arrivals: Columns, latitude: Floats, longitude: Floats, distance: Floats, azimuth: Floats) -> Columns:
    """Each pick's station position from the epicentre that its distance and azimuth refer to.

    A pick that lacks them takes the position from another of its event at that station.
    """
    distance = np.where((distance >= 0) & (distance <= 180) & ((distance > 0) | (azimuth > 0)), distance, np.nan)
    site = pc.dictionary_encode(join(arrivals["station"], arrivals.get("network", ""), between="."))
    pair, pairs = pd.factorize(arrivals["event"] * len(site.dictionary) + site.indices.to_numpy())
    good = (abs(azimuth) <= 360) & np.isfinite(latitude + longitude + distance)
    rows = np.flatnonzero(good & ~np.isnat(arrivals["time"]))[::-1]
    first = np.full(len(pairs), -1)
    first[pair[rows]] = rows
    place = destination(*(lookup(column, first) for column in (latitude, longitude, distance, azimuth)))
    known = np.flatnonzero(np.isfinite(latitude + longitude + distance))[::-1]
    first[pair[known]] = known
    reported = {"distance_deg": np.round(distance, 5), "from_latitude": latitude, "from_longitude": longitude}
    return {
        "station_latitude": np.round(place[0], 4)[pair],
        "station_longitude": np.round(place[1], 4)[pair],
        **{f"reported_{name}": lookup(column, first)[pair] for name, column in reported.items()},
    }


def distances(arrivals: Columns, latitude: Floats, longitude: Floats, distance_km: Floats) -> Columns:
    """Of `bearings`, only what tells a namesake: in a local network, a rounded distance is too rough to place by."""
    found = bearings(arrivals, latitude, longitude, distance_km / KM_PER_DEG, np.nan * distance_km)
    return {name: column for name, column in found.items() if name.startswith("reported")}


def assemble(
    reading: Reading,
    events: Columns,
    origins: Columns | None,
    arrivals: Columns | None = None,
    magnitudes: Columns | None = None,
) -> Bulletin:
    """A bulletin from a reader's columns.

    `events` has `event_id`, which may be blank. The others have `event`, a row of `events`. `origins` has the columns
    of `hypocentres`, and may have `author`, `depth_fixed` and `rank`, the highest of which is preferred. `magnitudes`
    has `value`, `type` and may have `author` and `rank`. Any other columns pass through.
    """
    none: Columns = {"event": np.zeros(0, int), "time": np.zeros(0, "M8[us]"), "excluded": pa.repeat("", 0)}
    origins = origins or none | dict.fromkeys(("latitude", "longitude", "depth_km"), np.zeros(0))
    arrivals = arrivals or none | dict.fromkeys(("station", "phase"), pa.repeat("", 0))
    n, event = len(events["event_id"]), np.asarray(arrivals["event"], np.int64)
    reported = frame(origins)
    chosen = choose(reported, n, reading.author)
    start = reported.drop(columns=["event", "rank"], errors="ignore").reindex(chosen).reset_index(drop=True)
    table = pd.concat([frame(events), start, describe(reported, chosen)], axis=1)
    if "author" in table:
        table["author"] = table["author"].fillna("")
        reading.by_author += int((table["author"].str.casefold() == (reading.author or "").casefold()).sum())
    if magnitudes is not None:
        table = table.assign(**magnitude_columns(frame(magnitudes), table))
    reading.events += n

    ids = pa.array(events["event_id"], pa.string())
    if (unnamed := mask(pc.equal(ids, ""))).any():
        ids = pc.if_else(unnamed, _names(instants(table), event, arrivals["time"]), ids)
    ids = pa.array(reading.unique(ids.to_pylist()), pa.string())
    table["event_id"] = ids.to_pandas()
    owner = take(ids, event)
    picks = frame({"event_id": owner} | {name: column for name, column in arrivals.items() if name != "event"})
    picks = as_meant(_sound_distances(picks, event, instants(table), reading))
    counts = np.bincount(event[event >= 0], minlength=n)
    large = {
        row: f"too many picks: {counts[row]:,}, and the limit is {MAX_PICKS:,}"
        for row in np.flatnonzero(counts > MAX_PICKS).tolist()
    }
    table = without_unreal(exclude(table.assign(excluded=table["excluded"].fillna("")), large))
    first = ["event_id", "time", "latitude", "longitude", "depth_km"]
    last = ["quakeml"] * ("quakeml" in table) + ["excluded"]
    order = first + [name for name in table if name not in (*first, *last)] + last
    return Bulletin(table[order], picks, placed_stations(picks))


def _sound_distances(picks: pd.DataFrame, event: Ints, origin: np.ndarray, reading: Reading) -> pd.DataFrame:
    """Without the distances of events whose picks mostly come too soon for them, as when km stand for degrees."""
    if "reported_distance_deg" not in picks:
        return picks
    least = _LEAST_S_PER_DEG * np.minimum(picks["reported_distance_deg"].to_numpy(), 110) - 2
    early = pd.Series(np.sign(least - seconds(instants(picks), lookup(origin, event))))
    if not (wrong := (early.groupby(event).transform("sum") > 0).to_numpy()).any():
        return picks
    reading.note(wrong, "picks come too soon for the distances in their bulletin, which are not used. Are they km?")
    rough = wrong & np.isnan(values(picks, "station_elevation_m"))
    blanked = {name: picks[name].mask(rough) for name in ("station_latitude", "station_longitude") if name in picks}
    return picks.assign(reported_distance_deg=picks["reported_distance_deg"].mask(wrong), **blanked)


def placed_stations(arrivals: pd.DataFrame) -> pd.DataFrame:
    """A row for each station whose position a pick carries."""
    if "station_latitude" not in arrivals or "station_longitude" not in arrivals:
        return pd.DataFrame()
    keys = [name for name in ("station", "network") if name in arrivals]
    place = [f"station_{name}" for name in ("latitude", "longitude", "elevation_m") if f"station_{name}" in arrivals]
    known = (arrivals[place[0]].abs() <= 90) & (arrivals[place[1]].abs() <= 360) & (arrivals["station"] != "")
    rows = arrivals.loc[known & ~arrivals[keys].where(known).duplicated(), keys + place]
    return rows.rename(columns=lambda name: name.removeprefix("station_")).assign(placed=True)


def _names(origin: np.ndarray, event: Ints, pick: np.ndarray) -> pa.Array:
    """`yyyymmdd.hhmm.ss` of the origin, else of the first pick."""
    timed = (event >= 0) & ~np.isnat(pick)
    first = pd.Series(pick[timed]).groupby(event[timed]).min().reindex(range(len(origin))).to_numpy("M8[us]")
    time = np.where(np.isnat(origin), first, origin).astype("M8[s]")
    return pc.strftime(pa.array(time, from_pandas=True), "%Y%m%d.%H%M.%S").fill_null("event")
