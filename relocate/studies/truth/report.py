"""The page of evidence of a ground-truth test."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.core.reasons import kind_of
from relocate.report.chart import FAINT, SERIES, Chart, Panel, panels, reach
from relocate.report.page import Page, kilometres, number, spread
from relocate.report.statistics import cumulative
from relocate.studies.truth.compare import MIN_CLUSTERS
from relocate.studies.truth.findings import FIXED, Findings, error_statistics
from relocate.studies.truth.locations import START_KM

_FIGURES = "mislocations|subsets|halves|residuals"
_MOST_STATIONS = 30
Colours = dict[str, str]


def write_report(test: Findings, folder: Path) -> Path:
    colours: Colours = dict(zip(test.settings["models"], cycle(SERIES), strict=False))
    page = Page("Ground-truth test" if len(test.events) else "Test without ground truth")
    page.text(f"{headline(test)} Method {test.settings['method']}; each search starts {START_KM:g} km from its origin.")
    if len(colours) > 1:
        page.heading(f"Against {next(iter(colours))}")
        head = ["Model", "Measure", ">Events", ">Clusters", ">Difference", ">95% interval", "Verdict"]
        caption = (
            "Paired by event; negative is better. Each cluster counts once, and the interval is a bootstrap over"
            f" clusters, which needs {MIN_CLUSTERS} of them."
        )
        page.table(head, comparison_rows(test), caption)
    if len(test.events):
        _location(page, test, colours)
    if len(test.halves):
        _halves(page, test, colours)
    if len(test.residuals):
        _prediction(page, test.residuals, colours)
    _left_out(page, test)
    page.settings({**test.settings, **test.design})
    return page.write(folder, _FIGURES)


def _location(page: Page, test: Findings, colours: Colours) -> None:
    page.heading("Location")
    page.figure("mislocations", *_mislocations(test.events[test.events["counted"]], colours))
    rows = [
        (
            *(row.depth_mode, row.model, f"{row.n_events:,} of {row.n_tried:,}"),
            *(spread(row.mean_km, row.sd_km, 1), number(row.median_km, 1)),
            *(spread(row.depth_mean_km, row.depth_sd_km, 1), number(row.depth_median_km, 1)),
            *(spread(row.time_mean_s, row.time_sd_s), number(row.time_median_s), _percent(row.coverage)),
        )
        for row in test.mislocations.sort_values("depth_mode", kind="stable").itertuples()
    ]
    errors = [f">{name}" for error in ("Epicentre (km)", "Depth (km)", "Time (s)") for name in (error, "median")]
    caption = "Found minus true: mean ± standard deviation, and median. Covered: the 90% ellipse holds the truth."
    page.table(["Depth", "Model", ">Events", *errors, ">Covered"], rows, caption)
    if len(test.subsets):
        _sparse(page, error_statistics(test.subsets, ["n_stations", "model"]), colours)


def _halves(page: Page, test: Findings, colours: Colours) -> None:
    page.heading("Agreement of two sets of stations")
    page.text(
        "This needs no truth. Each event is located twice, from stations that are split at random, or into near and far"
        " ones. The first split shows the noise of the picks; the second shows the bias of the model."
    )
    splits = test.halves.groupby("split", sort=False)
    figure, boxes = panels(len(splits), 240, 500 * len(splits))
    for box, (split, own) in zip(boxes, splits, strict=True):
        labels = "distance between the two epicentres (km)", "events with less (%)"
        axes = Panel(figure, box, (0, reach(own["apart_km"], 0.95)), (0, 102), labels, split.capitalize())
        for model, rows in own.groupby("model", sort=False):
            cumulative(axes, rows["apart_km"].to_numpy(float), colours[model])
    figure.legend += colours.items()
    page.figure("halves", figure, "Events that both sides located.")
    add_agreement(page, test.agreement)


def _left_out(page: Page, test: Findings) -> None:
    lost, arrivals = test.events[~test.events["counted"]], test.arrivals
    arrivals = arrivals[arrivals["model"] == test.settings["models"][0]]
    reasons = {
        "Events of the truth that were not tested": test.left_out["reason"].map(kind_of),
        "Locations not counted": [f"{r.model}, {r.depth_mode} depth: {kind_of(r.reason)}" for r in lost.itertuples()],
        "Arrivals not compared at the truth": arrivals["reason"][~arrivals["used"]],
    }
    if any(map(len, reasons.values())):
        page.heading("What was left out, and why")
    for title, texts in reasons.items():
        page.table([title, ">Count"], [(why, f"{n:,}") for why, n in pd.Series(texts).value_counts().items()])


def add_agreement(page: Page, agreement: pd.DataFrame) -> None:
    rows = [
        (
            *(split * (place == 0), row.model, f"{row.n_events:,} of {row.n_tried:,}"),
            *(kilometres(row.median_km), kilometres(row.median_ellipses_km), _percent(row.coverage)),
        )
        for split, own in agreement.groupby("split", sort=False)
        for place, row in enumerate(own.itertuples())
    ]
    caption = (
        "Medians. Ellipses: the two major semi-axes in quadrature. Covered: the epicentres agree within their errors at"
        " 90%, as nine in ten should; an event that one side lost counts against it."
    )
    page.table(["Stations", "Model", ">Events", ">Apart", ">Ellipses", ">Covered"], rows, caption)


def headline(test: Findings) -> str:
    tested = test.events if len(test.events) else test.halves
    events, clusters = (tested[name].nunique() for name in ("event_id", "cluster"))
    left = f"; {len(test.left_out):,} more of the truth left out" * bool(len(test.left_out))
    counts = f"{events:,} event{'s' * (events != 1)} in {clusters:,} cluster{'s' * (clusters != 1)}"
    return f"{counts}{left}." if len(test.events) else f"No ground truth: {counts}, each by two sets of its stations."


def comparison_rows(test: Findings) -> Iterator[tuple[str, ...]]:
    for model, rows in test.comparisons.groupby("model", sort=False):
        for place, row in enumerate(rows.itertuples()):
            limits = f"{number(row.low)} to {number(row.high)}" if np.isfinite(row.low) else "–"
            counts = f"{row.n_events:,}", f"{row.n_clusters:,}"
            yield model * (place == 0), row.measure, *counts, number(row.difference), limits, row.verdict


def _mislocations(events: pd.DataFrame, colours: Colours) -> tuple[Chart, str]:
    figure, boxes = panels(3, 1000 / 3 - 78)
    limit, fixed = reach(events["mislocation_km"], 0.98), events[events["depth_mode"] == FIXED]
    half = reach(fixed["mislocation_km"], 0.98)
    axes = Panel(figure, boxes[0], (-half, half), (-half, half), ("east (km)", "north (km)"), "About the truth")
    axes.line([-half, half, np.nan, 0, 0], [0, 0, np.nan, -half, half], FAINT, 0.8)
    for model, rows in fixed.groupby("model", sort=False):
        axes.dots(rows["east_km"], rows["north_km"], colours[model], float(np.clip(50 / len(fixed) ** 0.5, 2.5, 7)))
    for box, (mode, own) in zip(boxes[1:], events.groupby("depth_mode"), strict=False):
        labels = "mislocation (km)", "events with less (%)"
        axes = Panel(figure, box, (0, limit), (0, 102), labels, f"{mode.capitalize()} depth")
        for model, rows in own.groupby("model", sort=False):
            cumulative(axes, rows["mislocation_km"].to_numpy(), colours[model])
    figure.legend += colours.items()
    return figure, "Errors of the epicentres that count; on the left, with depths fixed at the truth."


def _sparse(page: Page, table: pd.DataFrame, colours: Colours) -> None:
    page.heading("Location with few stations")
    table = table.sort_values("n_stations", kind="stable")
    table = table.assign(covered=100 * table["coverage"])
    figure, boxes = panels(2, 220)
    for box, column, label, top in (
        (boxes[0], "median_km", "median mislocation (km)", reach(table["median_km"], 1)),
        (boxes[1], "covered", "90% ellipse holds the truth (%)", 103),
    ):
        axes = Panel(figure, box, (0, 1.1 * table["n_stations"].max()), (0, top), ("stations", label))
        _curves(axes, table, "n_stations", column, colours)
    figure.legend += colours.items()
    page.figure("subsets", figure, "Random subsets of each event's stations, the same in every model; depths fixed.")
    rows = [
        (
            *(row.n_stations, row.model, f"{row.n_events:,} of {row.n_tried:,}"),
            *(spread(row.mean_km, row.sd_km, 1), number(row.median_km, 1), _percent(row.coverage)),
        )
        for row in table.itertuples()
    ]
    page.table([">Stations", "Model", ">Accepted", ">Epicentre (km)", ">median", ">Covered"], rows, folded="As a table")


def _prediction(page: Page, table: pd.DataFrame, colours: Colours) -> None:
    page.heading("Prediction")
    if len(bins := table[table["by"] == "distance"]):
        bins = bins[bins["n"] >= min(5, bins["n"].max())]
        figure, boxes = panels(2, 240)
        x, limit = (0, 1.08 * bins["distance_deg"].max() + 0.01), reach(bins["mean_s"], 1)
        axes = Panel(figure, boxes[0], x, (-limit, limit), ("distance (°)", "mean residual (s)"))
        axes.line(x, [0, 0], FAINT, 0.8)
        _curves(axes, bins, "distance_deg", "mean_s", colours)
        axes = Panel(figure, boxes[1], x, (0, reach(bins["sd_s"], 1)), ("distance (°)", "standard deviation (s)"))
        _curves(axes, bins, "distance_deg", "sd_s", colours)
        figure.legend += colours.items()
        caption = "First P at the true hypocentres. An event whose origin time is not known has its mean taken out."
        page.figure("residuals", figure, caption)
    caption = (
        "Variance reduction is of the mean square, against the first model. Relative: each event's mean P removed."
    )
    head = [">Picks", "Model", ">Residual (s)", ">Variance reduction", ">Relative (s)", ">Variance reduction"]
    for by, folded in (
        ("phase", ""),
        ("distance", "First P by distance"),
        ("station", "First P at the busiest stations"),
    ):
        part = table[table["by"] == by]
        if by != "distance":
            part = part.sort_values("n", ascending=False, kind="stable").head(_MOST_STATIONS * len(colours))
        rows = [
            (
                *((row.group, f"{row.n:,}") if place % len(colours) == 0 else ("", "")),
                *(row.model, spread(row.mean_s, row.sd_s), _percent(row.variance_reduction)),
                *(spread(row.relative_mean_s, row.relative_sd_s), _percent(row.relative_variance_reduction)),
            )
            for place, row in enumerate(part.itertuples())
        ]
        page.table([by.capitalize(), *head], rows, caption, folded=folded)


def _curves(axes: Panel, table: pd.DataFrame, x: str, y: str, colours: Colours) -> None:
    for model, rows in table.groupby("model", sort=False):
        axes.line(rows[x], rows[y], colours[model])
        axes.dots(rows[x], rows[y], colours[model], 5.5)


def _percent(share: float) -> str:
    return number(100 * share, 0) + "%" * bool(np.isfinite(share))
