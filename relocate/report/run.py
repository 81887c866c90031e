"""The report of a run."""

from collections import Counter
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from relocate.assess.summary import Summary
from relocate.core.result import ACCEPTED, FAILED, REJECTED
from relocate.read.result import read_settings, result_blocks
from relocate.report import charts
from relocate.report.clusters import draw_cluster, largest_clusters
from relocate.report.maps import relocation_map
from relocate.report.page import Page, number, spread
from relocate.report.sections import choose_sections, draw_section
from relocate.report.tally import MOST_LISTED, EventTally, ResidualTally
from ttengine.base.errors import log
from ttengine.predictor import Predictor

_FIGURES = r"map|shifts|rms|residuals|section-[a-c]|cluster-\d+"
_DEPTHS = {"all": (-np.inf, np.inf), "< 70 km": (-np.inf, 70), "70–300 km": (70, 300), "≥ 300 km": (300, np.inf)}
_MOST_ROWS = 30
_ENTROPY_EVENTS = 20_000
_SUMMED = {"status": "", "reason": "", "remark": "", "shift_km": np.nan, "initial_rms_s": np.nan, "rms_s": np.nan}


class Report:
    """Takes a result's rows chunk by chunk, in bounded memory but for 60 bytes an event, and writes `report.html`.

    `predictor` gives the model behind the depth sections.
    """

    def __init__(self, settings: Mapping[str, Any], predictor: Predictor | None = None) -> None:
        self.settings, self.model = settings, getattr(predictor, "model", None)
        self.summary = Summary()
        self._events, self._residuals = EventTally(bool(settings.get("fix_depth"))), ResidualTally()

    def add(self, events: pd.DataFrame, arrivals: pd.DataFrame) -> Self:
        """Either may be empty; they need not belong together."""
        lacking = {name: blank for name, blank in _SUMMED.items() if name not in events}
        events = events.assign(**lacking) if lacking else events
        self.summary.add(events, arrivals if "reason" in arrivals else arrivals.assign(reason=""))
        self._events.add(events)
        self._residuals.add(arrivals)
        return self

    def write(self, folder: str | PathLike[str], *, entropy: bool = False) -> Path:
        """Write `report.html` and `figures/`, and return the path of the first.

        The clustering entropy costs more than all the rest, so it is given only on request.
        """
        accepted, others = self._events.frames()
        page = Page("Relocation report")
        page.text(f"Model {self.settings.get('model', 'unknown')}; method {self.settings.get('method', 'unknown')}.")
        self._headline(page, accepted)
        sections = choose_sections(accepted)
        if len(accepted) or len(others):
            page.heading("Map")
            page.figure("map", *relocation_map(accepted, others, sections))
        if len(accepted):
            page.heading("Shifts")
            page.figure("shifts", *charts.shift_histograms(accepted))
            caption = "Mean ± standard deviation over the accepted events, by initial depth."
            page.table(["", "Events", *(f">{name}" for name in _DEPTHS)], _shift_rows(accepted), caption)
        if entropy:
            _entropy(page, accepted)
        if counts := [f"{n:,} by the criteria of {year}" for year, n in self._events.gt5.items() if n]:
            page.text(f"Candidates for GT5: {'; '.join(counts)}.")
        if clusters := largest_clusters(accepted):
            page.heading("Clusters")
        for cluster in clusters:
            page.figure(f"cluster-{cluster}", *draw_cluster(cluster, accepted))
        if sections:
            page.heading("Depth sections")
            if not self.model:
                page.text("To draw the model behind the events, pass --model to relocate report.")
        for section in sections:
            page.figure(f"section-{section.name.lower()}", *draw_section(section, accepted, self.model))
        self._fit(page, accepted)
        self._reasons(page)
        page.heading("Details")
        self._lists(page)
        page.settings(self.settings)
        return page.write(Path(folder), _FIGURES)

    def _headline(self, page: Page, accepted: pd.DataFrame) -> None:
        counts: Counter[str] = Counter()
        for (status, _), count in self.summary.events.items():
            counts[status] += count
        tiles = {status: f"{counts[status]:,}" for status in (ACCEPTED, REJECTED, FAILED)}
        tiles[f"of {self.summary.arrivals.total():,} arrivals used"] = f"{self.summary.arrivals['']:,}"
        if len(accepted):
            shift, before, after = (accepted[name].median() for name in ("shift_km", "initial_rms_s", "rms_s"))
            tiles["median shift"] = f"{number(shift, 1 if shift >= 1 else 3)} km"
            tiles["median rms"] = f"{number(before)} → {number(after)} s"
        page.tiles(tiles)
        if not len(accepted):
            page.text("No event was accepted.")

    def _fit(self, page: Page, accepted: pd.DataFrame) -> None:
        sample = self._residuals.sample
        if len(accepted) or len(sample):
            page.heading("Fit")
        if len(accepted):
            page.figure("rms", *charts.misfits(accepted))
        if len(sample):
            page.figure("residuals", *charts.residuals(sample, self._residuals.thinning))
        for key, name, folded in (("phase_used", "Phase", ""), ("station", "Station", "The most used stations")):
            rows = [
                (label, f"{int(n):,}", spread(mean, sd, 3), spread(mean_1d, sd_1d, 3))
                for label, n, mean, sd, mean_1d, sd_1d in self._residuals.by(key).head(_MOST_ROWS).itertuples()
            ]
            page.table([name, ">Used", ">Residual (s)", ">In the 1-D reference (s)"], rows, folded=folded)

    def _reasons(self, page: Page) -> None:
        events = {f"{status}: {why}": n for (status, why), n in self.summary.events.items() if status != ACCEPTED}
        page.heading("What was left out, and why")
        if not events:
            page.text("No event was rejected or failed.")
        for title, counts in (
            ("Events not accepted", events),
            ("Remarks on accepted events", self.summary.remarks),
            ("Arrivals not used", self.summary.arrivals),
        ):
            rows = sorted(((why, n) for why, n in counts.items() if why and n), key=lambda row: (-row[1], row[0]))
            if len(rows) > _MOST_ROWS:
                rows[_MOST_ROWS:] = [("other reasons", sum(n for _, n in rows[_MOST_ROWS:]))]
            page.table([title, ">Count"], [(why, f"{n:,}") for why, n in rows])

    def _lists(self, page: Page) -> None:
        place = {"latitude": ("Latitude", 4), "longitude": ("Longitude", 4), "depth_km": ("Depth (km)", 1)}
        found = {"shift_km": ("Shift (km)", 2), "ellipse_major_km": ("90% (km)", 2), "rms_s": ("rms (s)", 2)}
        for accepted, events in self._events.listed.items():
            numbers, last = (place | found, "remark") if accepted else (place, "reason")
            rows = [
                (
                    event["event_id"],
                    "" if pd.isna(event["time"]) else event["time"].strftime("%Y-%m-%d %H:%M:%S.%f")[:-4],
                    *(number(event.get(name, np.nan), decimals) for name, (_, decimals) in numbers.items()),
                    event[last],
                )
                for event in events
            ]
            head = ["Event", ">Time (UTC)", *(f">{title}" for title, _ in numbers.values()), last.capitalize()]
            title = f"The first {MOST_LISTED}" if len(events) == MOST_LISTED else "The"
            page.table(head, rows, folded=f"{title} {'accepted events' if accepted else 'events not accepted'}")


def write_report(folder: str | PathLike[str], predictor: Predictor | None = None) -> Path:
    """Write the report of the finished result in a folder, reading its tables in blocks."""
    folder = Path(folder)
    report = Report(read_settings(folder), predictor)
    if predictor and report.settings.get("model_hash", predictor.fingerprint) != predictor.fingerprint:
        log.warning(
            f"the sections show {predictor.name}, but the events were located in {report.settings.get('model')}"
        )
    for events in result_blocks(folder, "events"):
        report.add(events, pd.DataFrame())
    for arrivals in result_blocks(folder, "arrivals"):
        report.add(pd.DataFrame(), arrivals)
    return report.write(folder, entropy=True)


def _entropy(page: Page, events: pd.DataFrame) -> None:
    from relocate.assess.entropy import clustering_entropy

    some = events[:: max(len(events) - 1, 0) // _ENTROPY_EVENTS + 1]
    before, after = (clustering_entropy(some[f"{at}latitude"], some[f"{at}longitude"]) for at in ("initial_", ""))
    if np.isfinite(before + after):
        page.text(
            f"Clustering entropy of {len(some):,} epicentres: {number(before)} before, {number(after)} after."
            " An even spread has 0, and tighter clusters less."
        )


def _shift_rows(events: pd.DataFrame) -> Iterator[list[str]]:
    """Table 8.3 of Amaru (2007)."""
    depth, fixed = events["initial_depth_km"].to_numpy(), events["fixed"].to_numpy()
    layers = [(depth >= top) & (depth < bottom) for top, bottom in _DEPTHS.values()]
    kinds = {"fixed depth": fixed, "free depth": ~fixed, "all": fixed | ~fixed}
    kinds = {kind: rows for kind, rows in kinds.items() if (0 < rows.sum() < len(rows)) or kind == "all"}
    for place, (kind, rows) in enumerate(kinds.items()):
        yield ["Number" * (place == 0), kind, *(f"{(rows & layer).sum():,}" for layer in layers)]
    for name, title in charts.SHIFTS.items():
        shift = events[name].astype(float)
        decimals = 1 if shift.abs().mean() >= 2 else 2 if shift.abs().mean() >= 0.2 else 3
        for place, (kind, rows) in enumerate(({"free depth": ~fixed} if name == "depth_shift_km" else kinds).items()):
            cells = (spread((part := shift[rows & layer]).mean(), part.std(), decimals) for layer in layers)
            yield [title.capitalize() * (place == 0), kind, *cells]
