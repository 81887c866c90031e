"""What the writers of other people's formats share: a bulletin in chunks of events, and text put together by event."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import exclude, instants, numbers_in, seconds, values
from relocate.core.result import ACCEPTED, is_result
from relocate.core.stations import Sites, StationIndex
from relocate.read.identifiers import AUTHOR
from relocate.read.origins import other_origins
from relocate.write.source import Source
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.errors import InputError, log
from ttengine.base.io.atomic import replacing
from ttengine.base.io.layout import only, otherwise, strings
from ttengine.base.io.lines import mask
from ttengine.geometry import distance_azimuth
from ttengine.stations.codes import stream_codes

Section = tuple[Ints, pa.Array]
"""Texts, and the event that each belongs to."""
_CONFIDENCE = 90.0
_FACTS = {
    "arrivals": {
        "network": "network codes",
        "location": "location codes",
        "channel": "channel codes",
        "pick_error_s": "picking errors",
        "uncertainty_s": "whole errors of picks",
        "pick_weight": "weights",
        "bad_clock": "marks of bad clocks, whose picks are marked as unused",
        "station_correction_s": "station corrections",
        "polarity": "polarities",
        "onset": "onsets",
        "evaluation_mode": "evaluation modes",
        "backazimuth_deg": "back azimuths",
        "slowness_s_deg": "slownesses",
        "amplitude_nm": "amplitudes",
    },
    "events": {
        "latitude": "origins",
        "depth_fixed": "marks of fixed depths",
        "other_origins": "events' other origins",
        "magnitude": "magnitudes",
        "event_type": "event types",
        "region": "names of regions",
    },
}
"""The columns whose loss is counted, where a format does not hold them."""
_PLACE = ("latitude", "longitude", "depth_km")


def text_in(frame: pd.DataFrame, name: str) -> pa.Array:
    return strings(frame[name]) if name in frame else pa.repeat("", len(frame))


def flags_in(frame: pd.DataFrame, name: str) -> Bools:
    """A column of true and false, though it passed through as text."""
    return mask(pc.equal(pc.ascii_lower(text_in(frame, name)), "true"))


@dataclass
class Chunk:
    """Some events, and their arrivals in order of event."""

    events: pd.DataFrame
    arrivals: pd.DataFrame
    event: Ints
    """For each arrival, its row of `events`."""
    first: int
    """How many events came before."""
    stations: StationIndex
    left_out: Counter[str]
    _matched: Sites | None = None

    def keep(self, arrivals: Bools, why_not: str) -> None:
        self.left_out[f"arrivals {why_not}"] += int((~arrivals).sum())
        self.arrivals, self.event = self.arrivals[arrivals], self.event[arrivals]

    def lose(self, column: str, rows: Bools | bool = True) -> None:
        """Count what these rows hold in a column of `_FACTS`."""
        table = next(name for name, columns in _FACTS.items() if column in columns)
        frame = getattr(self, table)
        if column in frame:
            nothing = ["", "false", "False", *["0", "1", "1.0"] * (column == "pick_weight")]
            given = ~mask(pc.is_in(text_in(frame, column), pa.array(nothing)))
            self.left_out[_FACTS[table][column]] += int((given & rows).sum())

    def pass_on_exclusions(self) -> None:
        """No format can mark an event as not to be used, so its picks are marked."""
        barred = values(self.events, "excluded", "") != ""
        self.left_out["marks of excluded events, whose picks are marked instead"] += int(barred.sum())
        rows = np.flatnonzero(barred[self.event] & ~self.excluded).tolist()
        self.arrivals = exclude(self.arrivals, dict.fromkeys(rows, "its event is excluded"))

    def located(self) -> Bools:
        """The events that have an origin, for formats that need one. The others' arrivals go."""
        self.left_out["events with no origin"] += int((~self.has_origin).sum())
        self.keep(self.has_origin[self.event], "of those events")
        return self.has_origin

    @cached_property
    def has_origin(self) -> Bools:
        return ~np.isnat(instants(self.events)) & ~np.isnan(self.events[list(_PLACE[:2])].to_numpy()).any(axis=1)

    @cached_property
    def is_result(self) -> bool:
        return is_result(self.events)

    @cached_property
    def relocated(self) -> Bools:
        return (values(self.events, "status", "") == ACCEPTED) & self.is_result

    @property
    def excluded(self) -> Bools:
        return values(self.arrivals, "excluded", "") != ""

    @property
    def used(self) -> Bools:
        """By the relocation, where there was one."""
        return np.where(self.relocated[self.event], flags_in(self.arrivals, "used"), ~self.excluded)

    @property
    def bad_clock(self) -> Bools:
        return values(self.arrivals, "bad_clock", False)

    @property
    def own_weights(self) -> Floats:
        return np.where(self.excluded, 0, np.nan_to_num(numbers_in(self.arrivals, "pick_weight"), nan=1))

    @property
    def weights(self) -> Floats:
        """The picks' own, for a format that cannot mark a bad clock."""
        return np.where(self.bad_clock, 0, self.own_weights)

    def phases(self) -> pa.Array:
        """The names that the residuals refer to, where a relocation gave any; else the reported ones."""
        return otherwise(
            only(self.relocated[self.event], text_in(self.arrivals, "phase_used")), text_in(self.arrivals, "phase")
        )

    def letters(self, column: str, meanings: Mapping[str, Sequence[str]]) -> pa.Array:
        """The first mark for each word in a column of `_FACTS`. Words that have none are counted as lost."""
        words = text_in(self.events if column in _FACTS["events"] else self.arrivals, column)
        marks = pa.array([own[0] for own in meanings.values()]).take(pc.index_in(words, pa.array(list(meanings))))
        self.lose(column, mask(marks.is_null()) & mask(pc.not_equal(words, "undecidable")))
        return marks.fill_null("")

    def ellipse(self, percent: float = _CONFIDENCE) -> tuple[Floats, Floats, Floats]:
        """Semi-axes in km at this confidence, and the azimuth. One of unknown confidence is left as it is."""
        given = _CONFIDENCE if self.is_result else self.measure("ellipse_confidence_percent")
        given = np.where((given > 1) & (given < 100), given, percent)
        scale = np.sqrt(np.log(1 - percent / 100) / np.log(1 - given / 100))
        major, minor, strike = (self.measure(f"ellipse_{name}") for name in ("major_km", "minor_km", "azimuth_deg"))
        return major * scale, minor * scale, strike

    def bearings(self) -> tuple[Floats, Floats]:
        """Each arrival's distance and azimuth from its event, in degrees."""
        sites, epicentre = self.sites(), (values(self.events, name)[self.event] for name in _PLACE[:2])
        return distance_azimuth(next(epicentre), next(epicentre), sites.latitude, sites.longitude)

    def station_counts(self) -> Floats:
        """For each relocated event, how many stations were used."""
        pairs = pd.DataFrame({"event": self.event, "station": self.sites().station})[self.used].drop_duplicates()
        return np.where(self.relocated, np.bincount(pairs["event"], minlength=len(self.events)), np.nan)

    def dates(self) -> np.ndarray:
        """For formats whose picks take their day from their event: its time, else its first pick's."""
        onset = instants(self.arrivals)
        first = pd.Series(onset).groupby(self.event).min().reindex(self.events.index).to_numpy("M8[us]")
        time = np.where(np.isnat(instants(self.events)), first, instants(self.events))
        self.keep(~(abs(seconds(onset, time[self.event])) > 43199), "over 12 hours from their origin")
        return time

    def measure(self, name: str) -> Floats:
        """A column of the events that describes the origin in their main columns."""
        return np.where(self.relocated | (not self.is_result), numbers_in(self.events, name), np.nan)

    def residual(self, name: str) -> Floats:
        """A column of the arrivals that a relocation made, for the events that it moved."""
        return np.where(self.relocated[self.event], numbers_in(self.arrivals, name), np.nan)

    def magnitudes(self) -> tuple[Floats, pa.Array]:
        """Under our names, or those of the USGS."""
        size, kind = ("magnitude", "magnitude_type") if "magnitude" in self.events else ("mag", "magType")
        return numbers_in(self.events, size), text_in(self.events, kind)

    def sites(self) -> Sites:
        if self._matched is None or len(self._matched.row) != len(self.arrivals):
            self._matched = self.stations.match(self.arrivals)
        return self._matched

    def codes(self, longest: int, format: str) -> dict[str, pa.Array]:
        """Network, station, location and channel. NET.STA.LOC is taken apart; a code that is too long is refused."""
        joined = self.arrivals["station"].str.contains(".", regex=False) | (
            self.arrivals["station"].str.len() > longest
        )
        parts = stream_codes(self.arrivals)
        codes = {name: only(joined.to_numpy(), strings(parts[name]), text_in(self.arrivals, name)) for name in parts}
        if (wide := pc.greater(pc.utf8_length(codes["station"]), longest)).true_count:
            raise InputError(
                f"station {codes['station'].filter(wide)[0]} has more than the {longest} characters that {format} holds"
            )
        return codes

    def older_origins(self) -> pd.DataFrame:
        """All but the one in the main columns: those that the bulletin also held, then the start of a relocation."""
        older = other_origins(self.events)
        if self.relocated.any():
            start = {name: numbers_in(self.events, f"initial_{name}") for name in _PLACE}
            time = pd.to_datetime(self.events["initial_time"], utc=True, errors="coerce", format="ISO8601")
            start |= {"time": time.array, "author": text_in(self.events, "author").to_pandas().array}
            older = pd.concat([older, pd.DataFrame(start).assign(event=np.arange(len(time)))[self.relocated]])
        return older.dropna(subset=["time", *_PLACE[:2]]).sort_values("event", kind="stable")

    def authors(self) -> pa.Array:
        return only(self.relocated, AUTHOR, text_in(self.events, "author"))

    def each(self, text: pa.Array | str, events: Bools | None = None) -> Section:
        """A text for each event, or for some."""
        rows = np.arange(len(self.events)) if events is None else np.flatnonzero(events)
        return rows, pa.repeat(text, len(rows)) if isinstance(text, str) else text.take(rows)


def export(
    source: Source,
    path: Path,
    render: Callable[[Chunk], list[Section]],
    holds: str,
    frame: tuple[str, str] = ("", ""),
    convert: Callable[[str], str] = str,
) -> None:
    """Write the sections of each event in turn, a line end after each text, and say what the format could not hold.

    `holds` names the columns of `_FACTS` that it has a place for. `frame` is the file's head and tail.
    """
    stations, left_out, first = StationIndex(source.stations), Counter[str](), 0
    lacking = [column for columns in _FACTS.values() for column in columns if column not in holds.split()]
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="\n") as file:
        file.write(frame[0])
        for part in source.chunks():
            order = np.argsort(owner := part.event_rows(), kind="stable")
            chunk = Chunk(part.events, part.arrivals.iloc[order], owner[order], first, stations, left_out)
            chunk.keep(chunk.event >= 0, "of no event")
            chunk.keep(values(chunk.arrivals, "station") != "", "with no station")
            chunk.pass_on_exclusions()
            if len(part.events):
                events, texts = zip(*render(chunk), strict=True)
                lines = pa.concat_arrays(texts).take(np.argsort(np.concatenate(events), kind="stable"))
                file.write(convert("\n".join([*lines.to_pylist(), ""])))
                for column in lacking:
                    chunk.lose(column)
            first += len(part.events)
        file.write(frame[1])
    if +left_out:
        log.warning(
            f"{path}: the format has no place for {', '.join(f'{n:,} {what}' for what, n in (+left_out).items())}"
        )
