"""One event of a result, as text or as a page: where it went, what moved it, and how far to trust it."""

import difflib
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from relocate.assess import moves
from relocate.core.bulletin import numbers_in, stack, values
from relocate.core.error_model import ErrorModel
from relocate.core.result import ACCEPTED, REJECTED
from relocate.core.stations import station_labels
from relocate.read.about import stored_errors
from relocate.read.origins import other_origins
from relocate.read.result import read_settings, result_blocks
from relocate.report import explorer
from relocate.report.chart import printable
from relocate.report.detail import ERROR_BARS, Detail
from relocate.report.maps import extent
from relocate.report.page import Page, number
from relocate.report.run import about_run
from ttengine.base.errors import InputError
from ttengine.geometry import KM_PER_DEG, offset_km

_PLACE = ["time", "latitude", "longitude", "depth_km"]
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_MOST_PICKS = 15
_LOCAL_DEG = 5.0


@dataclass(frozen=True)
class Story:
    """An event's row, as a table, with its arrivals."""

    events: pd.DataFrame
    arrivals: pd.DataFrame
    settings: Mapping[str, Any]
    errors: ErrorModel | None = None

    @classmethod
    def of(
        cls,
        event_id: object,
        events: Iterable[pd.DataFrame],
        arrivals: Iterable[pd.DataFrame],
        settings: Mapping[str, Any],
        errors: ErrorModel | None = None,
    ) -> Self:
        """From the blocks of a result's tables."""
        name, seen = str(event_id), []
        for block in events:
            if len(own := block[block["event_id"] == name]):
                picks = stack(block[block["event_id"] == name] for block in arrivals)
                return cls(own[:1].reset_index(drop=True), picks, settings, errors)
            seen.append(block["event_id"])
        raise no_such_event(name, pd.concat(seen) if seen else pd.Series([], dtype="str"), "result")

    @classmethod
    def read(cls, folder: Path, event_id: str) -> Self:
        run = read_settings(folder), stored_errors(folder)
        return cls.of(event_id, result_blocks(folder, "events"), result_blocks(folder, "arrivals"), *run)

    def word(self, name: str) -> str:
        return "" if pd.isna(text := values(self.events, name, "")[0]) else str(text)

    def figure(self, name: str) -> float:
        return float(numbers_in(self.events, name)[0])

    @cached_property
    def origins(self) -> pd.DataFrame:
        """By name, the one in the main columns first; with error bars, and km north and east of the first."""
        start = "start" + (f" ({self.word('author')})" if self.word("author") else ""), "initial_", "input_"
        kinds = {ACCEPTED: [("new", "", ""), start], REJECTED: [start, ("rejected trial", "trial_", "")]}
        rows = [
            {"name": name, "time": self.events.get(f"{at}time", [pd.NaT])[0]}
            | {key: self.figure(at + key) for key in _PLACE[1:]}
            | {key: self.figure(whose + key) for key in ERROR_BARS}
            for name, at, whose in kinds.get(self.word("status"), [start])
        ]
        others = other_origins(self.events).rename(columns={"author": "name"}).drop(columns="event")
        table = pd.DataFrame(rows + others.to_dict("records"))
        table["name"] = table["name"].fillna("").replace("", "other")
        place = table[["latitude", "longitude"]].to_numpy(float)
        table["north_km"], table["east_km"] = offset_km(*place[0], *place.T, sphere=self.settings.get("sphere") is True)
        return table

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Of its move, those that are not nil: km north, east and down, and s later."""
        sizes = np.full((len(moves.PARTS), 4), np.nan)
        if moves.can_split(self.arrivals, self.settings):
            event = np.zeros(len(self.arrivals), int)
            (sizes,) = moves.split_moves(self.events, self.arrivals, event, self.settings, self.errors)
        table = pd.DataFrame(sizes, list(moves.PARTS), ["north_km", "east_km", "down_km", "later_s"])
        return table[(table.abs() >= 2e-3).any(axis=1)]

    @cached_property
    def distances(self) -> tuple[np.ndarray, str]:
        """Of the arrivals, and their unit: km for a local network."""
        distance = numbers_in(self.arrivals, "distance_deg")
        used = distance[values(self.arrivals, "used", False)]
        local = not ((used if len(used) else distance) > _LOCAL_DEG).any()
        return (distance * KM_PER_DEG, "km") if local else (distance, "°")

    def text(self, every_pick: bool = False) -> str:
        paragraphs = [self._verdict(), self._origins(), self._move(), self._fit(), *self._picks(every_pick)]
        return "\n\n".join(filter(None, paragraphs))

    def page(self) -> Page:
        detail, page = Detail(), Page("Relocation of one event")
        detail.add_events(self.events)
        detail.choose(np.inf)
        detail.add_arrivals(self.arrivals)
        place = np.nan_to_num([[self.figure("latitude")], [self.figure("longitude")]]).clip(
            [[-90], [-720]], [[90], [720]]
        )
        page.text(about_run(self.settings))
        coasts = explorer.coasts_round(extent(*place), self.arrivals)
        packed = explorer.packed_detail(*detail.frames(), self.settings, self.errors)
        page.script(*explorer.EVENT_SCRIPTS, **packed, coasts=coasts)
        return page

    def _verdict(self) -> str:
        grade, causes, rule = (self.word(name) for name in ("grade", "grade_causes", "depth_rule"))
        lines = [
            f"Event {self.word('event_id')}: {self.word('status')}"
            + f", grade {grade}" * bool(grade)
            + f" (lowered by: {causes})" * bool(causes),
            about_run(self.settings),
            *(f"{title}: {self.word(title.lower())}." for title in ("Reason", "Remark") if self.word(title.lower())),
            *[f"Depth {rule.replace('prior:', 'unresolved, and held by the')}."] * (rule not in ("", "free")),
        ]
        return "\n".join(map(_wrapped, lines))

    def _origins(self) -> str:
        rows = [
            (
                *(
                    row.name,
                    ""
                    if pd.isna(row.time)
                    else str(row.time.round("10ms").tz_localize(None).isoformat(" ", "milliseconds"))[:-1],
                ),
                *(_cell(row.latitude, 4), _cell(row.longitude, 4), _cell(row.depth_km, 1)),
                _cell(np.hypot(row.north_km, row.east_km) if row.Index else np.nan, 1),
            )
            for row in self.origins.itertuples()
        ]
        table = _table(["origin", ">time (UTC)", ">latitude", ">longitude", ">depth (km)", ">away (km)"], rows)
        major, minor, azimuth, depth, time = map(self.figure, ERROR_BARS)
        bars = {
            f"an ellipse of {major:.3g} by {minor:.3g} km (semi-axes) at {azimuth:.0f}°": major,
            f"depth ± {depth:.3g} km": depth,
            f"time ± {time:.2f} s": time,
        }
        known = [text for text, value in bars.items() if np.isfinite(value)]
        return table + f"\nAt 90%: {', '.join(known)}." * bool(known)

    def _move(self) -> str:
        if self.word("status") != ACCEPTED or not np.isfinite(shift := self.figure("shift_km")):
            return ""
        start, down, later = self.origins.iloc[1], self.figure("depth_shift_km"), self.figure("time_shift_s")
        turn = np.nan_to_num(np.arctan2(-start["east_km"], -start["north_km"]))
        decimals, way = 1 if np.hypot(shift, down) > 5 else 2, _COMPASS[round(turn / (np.pi / 4)) % 8]
        depth = f" and {abs(down):.{decimals}f} km {'down' if down > 0 else 'up'}" * (abs(down) > 0)
        said = f"It moved {shift:.{decimals}f} km {way}{depth}"
        said += f", and is {abs(later):.2f} s {'later' if later > 0 else 'earlier'}."
        if not len(self.parts):
            relative = self.settings.get("method") in moves.RELATIVE_METHODS
            return said + "\nIt was located with its neighbours, so its own picks do not explain that." * relative
        rows = [
            (name, *(number(km, decimals) for km in (np.hypot(*size[:2]), *size[:3])), number(size[3]))
            for name, size in zip(self.parts.index, self.parts.to_numpy(), strict=True)
        ]
        head = ["from", ">epicentre (km)", ">north", ">east", ">down", ">later (s)"]
        return f"{said}\n{_table(head, rows)}\n{_wrapped(moves.ABOUT)}"

    def _fit(self) -> str:
        figures = {
            "rms_s": f"rms from {number(self.figure('initial_rms_s'))} s to {{:.2f}} s",
            "weighted_rms_s": f"weighted, from {number(self.figure('initial_weighted_rms_s'))} s to {{:.2f}} s",
            "misfit": "misfit {:.2f} (1 is as expected)",
            "gap_deg": "gap {:.0f}°",
            "secondary_gap_deg": "secondary gap {:.0f}°",
            "nearest_station_km": "nearest station {:,.1f} km",
        }
        known = (text.format(value) for name, text in figures.items() if np.isfinite(value := self.figure(name)))
        used = f"{values(self.arrivals, 'used', False).sum():,} of {len(self.arrivals):,} picks used"
        rose = self.word("status") == ACCEPTED and self.figure("rms_s") > 1.05 * self.figure("initial_rms_s")
        return _wrapped(f"{'; '.join([used, *known])}." + f" {explorer.RMS_NOTE}" * bool(rose and self.errors))

    def _picks(self, every: bool) -> Iterable[str]:
        picks, (distance, unit), (codes, labels) = self.arrivals, self.distances, station_labels(self.arrivals)
        station, used = np.array(labels, object)[codes], values(picks, "used", False).astype(bool)
        given, taken = values(picks, "phase", ""), values(picks, "phase_used", "")
        phase = [
            f"{new} (was {old or 'blank'})" if new and new != old else old
            for old, new in zip(given, taken, strict=True)
        ]
        weight, importance, residual = (numbers_in(picks, name) for name in ("weight", "importance", "residual_s"))
        columns = {
            f">distance ({unit})": (distance, 1 if unit == "km" else 2),
            ">azimuth": (numbers_in(picks, "azimuth_deg"), 0),
            ">before (s)": (numbers_in(picks, "initial_residual_s"), 2),
            ">residual (s)": (residual, 2),
            ">error (s)": (1 / np.where(weight > 0, weight, np.nan), 2),
            ">importance": (importance, 2),
            ">blunder (%)": (
                np.where((doubt := numbers_in(picks, "blunder_probability")) >= 0.1, 100 * doubt, np.nan),
                0,
            ),
            ">clock (s)": (clock := numbers_in(picks, "clock_error_s"), 2),
        }
        rows = np.flatnonzero(used)
        heaviest = rows[np.argsort(-(importance if "importance" in picks else weight)[rows], kind="stable")]
        rows = np.sort(heaviest[: None if every else _MOST_PICKS])
        cells = [
            (station[k], phase[k], *(_cell(column[k], decimals) for column, decimals in columns.values()))
            for k in rows[np.argsort(distance[rows], kind="stable")]
        ]
        title = "Picks used" if len(rows) == used.sum() else f"The {len(rows)} picks that weighed most"
        yield f"{title}:\n{_table(['station', 'phase', *columns], cells)}" * bool(cells)
        yield explorer.CLOCK_NOTE * bool(np.isfinite(clock[rows]).any())
        lines, reason = [], values(picks, "reason", "")
        for why, count in pd.Series(reason[~used]).value_counts().items():
            rows = np.flatnonzero(~used & (reason == why))[: None if every else 6]
            names = (
                f"{station[k]} {phase[k]}".strip() + f" ({residual[k]:+.1f} s)" * bool(np.isfinite(residual[k]))
                for k in rows
            )
            more = f" and {count - len(rows):,} more" * (count > len(rows))
            lines.append(_wrapped(f"{count:>5,}  {why}: {', '.join(names)}{more}", 7))
        yield "\n".join(["Not used:", *lines]) * bool(lines)


def no_such_event(name: str, ids: pd.Series, holder: str) -> InputError:
    """With ids that it may stand for."""
    like = ids[ids.str.contains(name, case=False, regex=False)][:3].tolist()
    like = like or difflib.get_close_matches(name[:100], ids[:20_000].tolist(), 3, 0.8)
    hint = (
        f"Did you mean {' or '.join(like)}?" if like else f"Its first is {ids.iloc[0]}" if len(ids) else "It is empty"
    )
    return InputError(printable(f"the {holder} has no event {name}. {hint}"))


def _cell(value: float, decimals: int) -> str:
    return number(value, decimals) if np.isfinite(value) else ""


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.fill(printable(text), 110, subsequent_indent=" " * indent, break_on_hyphens=False)


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A name that starts with ">" is of numbers. Empty columns are left out."""
    columns = []
    for name, *cells in zip(head, *rows, strict=True):
        if any(cells):
            texts = [name.removeprefix(">"), *(" ".join(printable(cell).split()) for cell in cells)]
            columns.append([f"{text:{'>' if name[0] == '>' else '<'}{max(map(len, texts))}}" for text in texts])
    return "\n".join(f"  {'  '.join(cells)}".rstrip() for cells in zip(*columns, strict=True))
