"""The page of evidence for a learned model."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from relocate.report.page import Page, number
from relocate.studies.learn.course import Course
from relocate.studies.learn.evidence import Evidence
from relocate.studies.learn.system import chosen
from ttengine.geometry import wrap_longitude
from ttengine.model.axes import MapAxes
from ttengine.model.earth import EarthModel
from ttengine.plot.coast import coastlines


def write_page(model: EarthModel, evidence: Evidence, course: Course, path: Path) -> None:
    page = Page("A learned model")
    page.text(f"Learned from {course.predictor.name}. {str(evidence).splitlines()[0]}.")
    if not evidence.gained:
        page.text("Nothing was gained. The model gives the times that it gave, and carries the errors that were found.")
    page.heading("The events kept aside")
    rows = [
        (
            name,
            f"{trial.factor:g}",
            f"{trial.gain:.1%}",
            f"{trial.error:.1%}",
            "kept" * (kept and trial == chosen(trials)),
        )
        for name, trials, kept in evidence.steps
        for trial in trials
    ]
    caption = "The fall of their robust misfit, with their hypocentres free. A larger factor damps less."
    page.table(["Step", ">Factor", ">Gain", ">Standard error", ""], rows, caption)
    rows_located = [
        (
            row.Index,
            number(row.rms_s),
            number(row.weighted_rms_s),
            number(row.ellipse_major_km, 1),
            f"{row.accepted:.0%}",
        )
        for row in evidence.located.itertuples()
    ]
    head = ["Model", ">Rms (s)", ">Weighted rms (s)", ">Major semi-axis (km)", ">Accepted"]
    page.table(head, rows_located, "Medians when they are located anew, in a model that has not seen them.")
    halves = [
        (row.split, row.model, f"{row.n_events:,}", number(row.median_km, 1), f"{row.coverage:.0%}")
        for row in (
            evidence.halves.sort_values("split", kind="stable") if len(evidence.halves) else evidence.halves
        ).itertuples()
    ]
    head = ["Stations", "Model", ">Events", ">Median km apart", ">Within their ellipses"]
    page.table(head, halves, "Two disjoint sets of stations should put an event in one place.")
    page.text(f"{evidence.errors}.")

    page.heading("Rays and speeds")
    page.figure(
        "speeds", _slices(course), "Rays at each node of the finest grid, and the learned change of the speed of P."
    )
    if course.percent.any():
        page.figure("profile", _profile(course), "The learned change of the 1-D profile.")
    if evidence.gained and model.site_terms:
        page.heading("Station terms")
        page.figure(
            "terms",
            _terms(model, course),
            "Each station's constant delay. The part that depends on the source is not shown.",
        )
    page.save(path)


def _slices(course: Course) -> Figure:
    pyramid = course.pyramid
    (axes, levels), hits = pyramid.grids[-1], pyramid.split(course.hits[: pyramid.size])[-1]
    shown = np.sort(np.argsort(-hits.sum(axis=(0, 1)), kind="stable")[: min(3, len(levels) - 1)])
    percent = 100 * pyramid.on_grid(course.percent, "P", axes, levels)
    figure = Figure((11, 3.1 * len(shown)), layout="constrained")
    for level, (left, right) in zip(shown, figure.subplots(len(shown), 2, squeeze=False), strict=True):
        count, limit = hits[..., level], max(float(np.quantile(abs(percent[..., level]), 0.995)), 0.1)
        scale = LogNorm(1, max(int(count.max()), 10))
        mesh = left.pcolormesh(axes.longitude, axes.latitude, np.ma.masked_equal(count, 0), norm=scale, cmap="YlGnBu")
        figure.colorbar(mesh, label="rays", shrink=0.8)
        mesh = right.pcolormesh(
            axes.longitude, axes.latitude, percent[..., level], vmin=-limit, vmax=limit, cmap="RdBu"
        )
        figure.colorbar(mesh, label="faster (%)", shrink=0.8)
        side = " and above" if levels[level + 1] == levels[level] else ""
        for panel in (left, right):
            _frame(panel, axes, f"{levels[level]:.3g} km{side}")
    return figure


def _profile(course: Course) -> Figure:
    pyramid, figure = course.pyramid, Figure((4.5, 4), layout="constrained")
    panel, depth = figure.subplots(), pyramid.grids[0][1]
    for wave, values in pyramid.by_wave(course.percent).items():
        panel.plot(pyramid.split(values)[0][0, 0], depth, label=wave)
    panel.set(xlabel="faster (%)", ylabel="depth (km)", ylim=(depth[-2], 0))
    panel.axvline(0, color="0.6", linewidth=0.7)
    panel.legend()
    return figure


def _terms(model: EarthModel, course: Course) -> Figure:
    terms, axes, figure = model.site_terms, course.pyramid.grids[-1][0], Figure((11, 3.6), layout="constrained")
    assert terms
    longitude = wrap_longitude(terms.longitude, axes.wrap_from)
    for wave, delay, panel in zip("PS", terms.delay_s.T, figure.subplots(1, 2), strict=True):
        has, limit = delay != 0, max(float(np.quantile(abs(delay), 0.98)), 1e-3)
        style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "edgecolors": "0.3", "linewidths": 0.2}
        dots = panel.scatter(longitude[has], terms.latitude[has], 50 if has.sum() < 100 else 9, delay[has], **style)
        figure.colorbar(dots, label="later (s)", shrink=0.8)
        _frame(panel, axes, wave)
    return figure


def _frame(panel: Axes, axes: MapAxes, title: str) -> None:
    (west, east), (south, north) = axes.longitude[[0, -1]], axes.latitude[[0, -1]]
    lines = [line + np.array([turn, 0]) for line in coastlines((west, east, south, north)) for turn in (-360, 0, 360)]
    panel.add_collection(LineCollection(lines, colors="0.25", linewidths=0.4), autolim=False)
    panel.set(xlim=(west, east), ylim=(south, north), title=title, aspect=1 / np.cos(np.radians((south + north) / 2)))
