"""The report of a run."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from relocate.assess.summary import Summary
from relocate.core.error_model import ErrorModel
from relocate.core.result import ACCEPTED, FAILED, REJECTED
from relocate.read.about import stored_errors
from relocate.read.result import read_settings, result_blocks
from relocate.read.tables import find_table
from relocate.report import explorer, statistics, trust
from relocate.report.chart import printable
from relocate.report.clusters import draw_cluster, largest_clusters
from relocate.report.detail import SELECTION, Detail
from relocate.report.maps import events_extent, relocation_map
from relocate.report.page import Page, kilometres, number, spread
from relocate.report.sections import choose_sections, draw_section, packed_section
from relocate.report.stations import MOST_STATIONS, StationTally, packed_stations
from relocate.report.tally import CLASSES, EventTally, ResidualTally
from ttengine.base.arrays import Bools
from ttengine.base.errors import log
from ttengine.predictor import Predictor
from ttengine.stations import read_stations

_FIGURES = r"map|shifts|uncertainty|rms|residuals|section-[a-c]|cluster-\d+"
_DEPTHS = {"all": (-np.inf, np.inf), "< 70 km": (-np.inf, 70), "70–300 km": (70, 300), "≥ 300 km": (300, np.inf)}
_MOST_ROWS = 30
_FEW = 5
"""Fewer events have no statistics and no section worth showing."""
_DATA_BYTES = 7_800_000
"""For the events' dots and detail. With Plotly, the stations, the coasts and the charts, a page is under 15 MB."""
_ENTROPY_EVENTS = 20_000
_SUMMED = {"status": "", "reason": "", "remark": "", "shift_km": np.nan, "initial_rms_s": np.nan, "rms_s": np.nan}


class Report:
    """Takes a result's rows chunk by chunk, in bounded memory but for 70 bytes an event, and writes `report.html`.

    `predictor` gives the model behind the depth sections.
    """

    def __init__(
        self, settings: Mapping[str, Any], predictor: Predictor | None = None, errors: ErrorModel | None = None
    ) -> None:
        self.settings, self.model = settings, getattr(predictor, "model", None)
        self.summary = Summary(errors=errors)
        self._events, self._residuals = EventTally(bool(settings.get("fix_depth"))), ResidualTally()
        self._detail, self._stations, self._three_d = Detail(), StationTally(), False

    def add(self, events: pd.DataFrame, arrivals: pd.DataFrame) -> Self:
        """Either may be empty, but no event may come after an arrival."""
        lacking = {name: blank for name, blank in _SUMMED.items() if name not in events}
        events = events.assign(**lacking) if lacking else events
        self.summary.add(events, arrivals if "reason" in arrivals else arrivals.assign(reason=""))
        if len(events):
            self._events.add(events)
            self._detail.add_events(events)
        if len(arrivals):
            self._choose()
            self._detail.add_arrivals(arrivals)
            self._residuals.add(arrivals)
            self._stations.add(arrivals)
        return self

    def write(
        self, folder: str | PathLike[str], stations: pd.DataFrame | None = None, *, entropy: bool = False
    ) -> Path:
        """Write `report.html` and `figures/`, and return the path of the first.

        The clustering entropy costs more than all the rest, so it is given only on request.
        """
        events, page = self._events.frame(), Page("Relocation report")
        accepted = events[events["accepted"]]
        page.text(about_run(self.settings))
        self._headline(page, accepted)
        if self._events.count:
            self._explorer(page, events, accepted, pd.DataFrame() if stations is None else stations)
            page.tab("Statistics")
        if len(accepted) >= _FEW:
            trust.add_grades(page, accepted, self.summary)
        self._shifts(page, accepted)
        if entropy:
            _entropy(page, accepted)
        self._fit(page, accepted)
        self._reasons(page)
        page.settings(self.settings)
        return page.write(Path(folder), _FIGURES)

    def _choose(self) -> None:
        self._detail.choose(_DATA_BYTES - explorer.DOT_BYTES * min(self._events.count, explorer.MOST_DOTS))

    def _explorer(self, page: Page, events: pd.DataFrame, accepted: pd.DataFrame, stations: pd.DataFrame) -> None:
        self._choose()
        chosen, picks, event = self._detail.frames()
        page.tab("Events")
        rest = events.drop(chosen["row"], errors="ignore")
        step = max(len(rest) - 1, 0) // explorer.MOST_DOTS + 1
        if len(chosen) < self._events.count:
            page.text(
                f"{'Every event is' if step == 1 else f'One event in {step} is'} on the map. {len(chosen):,} of"
                f" {self._events.count:,} have a row in the table and a page: {SELECTION}. For any other, run"
                " relocate explain."
            )
        detail = explorer.packed_detail(chosen, picks, event, self.settings, self.summary.errors)
        page.script(*explorer.EVENT_SCRIPTS, **detail)
        self._three_d = "correction_3d_s" in detail["picks"]
        limits, sections = ((-180.0, 180.0), (-90.0, 90.0)), choose_sections(accepted)
        if len(events):
            limits = events_extent(events)
            page.stills["map"] = relocation_map(accepted, events[~events["accepted"]], sections, limits)
        drawn = [draw_section(section, accepted, self.model) for section in sections]
        page.stills |= {f"section-{line.name.lower()}": chart for line, chart in zip(sections, drawn, strict=True)}
        page.script(
            *("dots", "map", "section", "events"),
            view=limits,
            classes=CLASSES,
            dots=explorer.packed_dots(rest[::step], sum(limits[0]) / 2),
            coasts=explorer.coasts_round(limits, picks),
            sections=[packed_section(*both) for both in zip(sections, drawn, strict=True) if len(both[0].rows) >= _FEW],
        )
        table, periods = self._stations.table(stations)
        if len(table) and self._events.count >= _FEW:
            page.tab("Stations")
            if len(table) > MOST_STATIONS:
                page.text(f"The {MOST_STATIONS:,} busiest of {len(table):,} stations.")
            page.script("stations")
        page.script(stations=packed_stations(table[:MOST_STATIONS], periods))

    def _shifts(self, page: Page, accepted: pd.DataFrame) -> None:
        if len(accepted) >= _FEW:
            page.heading("Shifts")
            page.figure("shifts", *statistics.shift_histograms(accepted))
            depth = accepted["initial_depth_km"].to_numpy()
            layers = {name: (depth >= top) & (depth < bottom) for name, (top, bottom) in _DEPTHS.items()}
            layers = {name: rows for name, rows in layers.items() if 0 < rows.sum() < len(rows) or name == "all"}
            caption = f"Mean ± standard deviation over the accepted events{', by initial depth' * (len(layers) > 1)}."
            page.table(
                ["", "Events", *(f">{name}" for name in layers)], _shift_rows(accepted, [*layers.values()]), caption
            )
            if accepted["ellipse_major_km"].notna().any():
                page.heading("Uncertainty")
                page.figure("uncertainty", *statistics.error_bars(accepted))
        elif len(accepted):
            page.stills["shifts"] = statistics.shift_histograms(accepted)[0]
        if counts := [f"{n:,} by the criteria of {year}" for year, n in self._events.gt5.items() if n]:
            page.text(f"Candidates for GT5: {'; '.join(counts)}.")
        if clusters := largest_clusters(accepted):
            page.heading("Clusters")
        for cluster in clusters:
            page.figure(f"cluster-{cluster}", *draw_cluster(cluster, accepted))

    def _headline(self, page: Page, accepted: pd.DataFrame) -> None:
        counts: Counter[str] = Counter()
        for (status, _), count in self.summary.events.items():
            counts[status] += count
        tiles = {status: f"{counts[status]:,}" for status in (ACCEPTED, REJECTED, FAILED) if counts[status]}
        if (graded := sum(self.summary.grades[grade] for grade in "ABCD")) >= _FEW:
            tiles["of grade A or B"] = f"{(self.summary.grades['A'] + self.summary.grades['B']) / graded:.0%}"
        tiles[f"of {self.summary.arrivals.total():,} arrivals used"] = f"{self.summary.arrivals['']:,}"
        if len(accepted):
            median = "median " * (len(accepted) > 1)
            shift, before, after = (accepted[name].median() for name in ("shift_km", "initial_rms_s", "rms_s"))
            tiles[f"{median}shift"] = kilometres(shift)
            tiles[f"{median}rms"] = f"{number(before)} → {number(after)} s"
            if np.isfinite(major := accepted["ellipse_major_km"].median()):
                tiles[f"{median}90% semi-major axis"] = kilometres(major)
        page.tiles({name: value for name, value in tiles.items() if "–" not in value})
        if not len(accepted):
            page.text("No event was accepted.")

    def _fit(self, page: Page, accepted: pd.DataFrame) -> None:
        sample, three_d = self._residuals.sample, self._three_d
        if len(accepted) >= _FEW or len(sample):
            page.heading("Fit")
        if len(accepted) >= _FEW:
            page.figure("rms", *statistics.misfits(accepted))
        elif len(accepted):
            page.stills["rms"] = statistics.misfits(accepted)[0]
        if len(sample):
            page.figure("residuals", *statistics.residuals(sample, self._residuals.thinning, three_d))
        rows = [
            (phase, f"{n:,}", spread(mean, sd, 3), spread(mean_1d, sd_1d, 3))
            for phase, n, mean, sd, mean_1d, sd_1d in self._residuals.by_phase()[:_MOST_ROWS]
        ]
        width = 3 + three_d
        page.table(["Phase", ">Used", ">Residual (s)", ">In the 1-D reference (s)"][:width], [r[:width] for r in rows])
        if self.summary.errors and len(sample):
            trust.add_errors(page, self.summary.errors)

    def _reasons(self, page: Page) -> None:
        events = {f"{status}: {why}": n for (status, why), n in self.summary.events.items() if status != ACCEPTED}
        page.heading("What was left out, and why")
        if not events:
            page.text("No event was rejected or failed.")
        named = self.summary.named()
        for title, counts in (
            ("Events not accepted", events),
            ("Remarks on accepted events", self.summary.remarks),
            ("Arrivals not used", self.summary.arrivals),
        ):
            rows = sorted(((why, n) for why, n in counts.items() if why and n), key=lambda row: (-row[1], row[0]))
            if len(rows) > _MOST_ROWS:
                rows[_MOST_ROWS:] = [("other reasons", sum(n for _, n in rows[_MOST_ROWS:]))]
            page.table([title, ">Count"], [(why + named.get(why, ""), f"{n:,}") for why, n in rows])


def named_input(bulletins: Sequence[str | PathLike[str]], stations: Sequence[str | PathLike[str]]) -> dict[str, Any]:
    """The settings that say what a run read: the files' names, without their folders."""
    given = {"input": bulletins, "input_stations": stations}
    names = {key: [printable(Path(path).absolute().name) for path in paths] for key, paths in given.items() if paths}
    return {key: (*own[:3], f"{len(own) - 3:,} more") if len(own) > 4 else tuple(own) for key, own in names.items()}


def about_run(settings: Mapping[str, Any]) -> str:
    """Its input, where that is known, its model and its method."""
    source, listed, some = (
        ", ".join(map(str, np.ravel(settings.get(key, ())))) for key in ("input", "input_stations", "input_events")
    )
    source = "Chosen events of " * bool(some) + source + f" with the stations of {listed}" * bool(listed)
    model, method = (settings.get(key, "unknown") for key in ("model", "method"))
    preset = f" ({settings['preset']})" if settings.get("preset") else ""
    return f"{f'{source}, relocated' if source else 'Relocated'} in {model} by the method {method}{preset}."


def write_report(folder: str | PathLike[str], predictor: Predictor | None = None) -> Path:
    """Write the report of the finished result in a folder, reading its tables in blocks."""
    folder = Path(folder)
    report = Report(read_settings(folder), predictor, stored_errors(folder))
    if predictor and report.settings.get("model_hash", predictor.fingerprint) != predictor.fingerprint:
        log.warning(
            f"the sections show {predictor.name}, but the events were located in {report.settings.get('model')}"
        )
    for events in result_blocks(folder, "events"):
        report.add(events, pd.DataFrame())
    for arrivals in result_blocks(folder, "arrivals"):
        report.add(pd.DataFrame(), arrivals)
    stations = find_table(folder, "stations")
    return report.write(folder, read_stations(stations) if stations else None, entropy=True)


def _entropy(page: Page, events: pd.DataFrame) -> None:
    from relocate.assess.entropy import clustering_entropy

    some = events[:: max(len(events) - 1, 0) // _ENTROPY_EVENTS + 1]
    before, after = (clustering_entropy(some[f"{at}latitude"], some[f"{at}longitude"]) for at in ("initial_", ""))
    if np.isfinite(before + after):
        page.text(
            f"Clustering entropy of {len(some):,} epicentres: {number(before)} before, {number(after)} after."
            " An even spread has 0, and tighter clusters less."
        )


def _shift_rows(events: pd.DataFrame, layers: list[Bools]) -> Iterator[list[str]]:
    """Table 8.3 of Amaru (2007)."""
    fixed = events["fixed"].to_numpy()
    loose = {
        "unresolved depth": events["unresolved"].to_numpy(),
        "free depth": ~fixed & ~events["unresolved"].to_numpy(),
    }
    kinds = {"fixed depth": fixed, **loose, "all": fixed | ~fixed}
    kinds = {kind: rows for kind, rows in kinds.items() if (0 < rows.sum() < len(rows)) or kind == "all"}
    for place, (kind, rows) in enumerate(kinds.items()):
        yield ["Number" * (place == 0), kind, *(f"{(rows & layer).sum():,}" for layer in layers)]
    for name, title in statistics.SHIFTS.items():
        if name == "depth_shift_km" and fixed.all():
            continue
        shift = events[name].astype(float)
        decimals = 1 if shift.abs().mean() >= 2 else 2 if shift.abs().mean() >= 0.2 else 3
        shown = {kind: rows for kind, rows in loose.items() if rows.any()} if name == "depth_shift_km" else kinds
        for place, (kind, rows) in enumerate(shown.items()):
            cells = (spread((part := shift[rows & layer]).mean(), part.std(), decimals) for layer in layers)
            yield [title.capitalize() * (place == 0), kind, *cells]
