"""The page of evidence for a learned model."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.ndimage import maximum_filter

from relocate.report.chart import INK, SERIES, Range, reach
from relocate.report.maps import extent
from relocate.report.page import Page, kilometres, number
from relocate.report.plots import frame_map
from relocate.report.trust import add_errors
from relocate.studies.learn.course import Course
from relocate.studies.learn.evidence import AFTER, BEFORE, Evidence
from relocate.studies.learn.system import chosen
from relocate.studies.truth.report import add_agreement
from ttengine.geometry import wrap_longitude
from ttengine.model.earth import EarthModel
from ttengine.model.sites import SiteTerms
from ttengine.tomography.rows import n_nodes

_SLICES, _NEAR_NODES, _LEAST_TALL_DEG = 3, 7, 22.0


def write_page(model: EarthModel, evidence: Evidence, course: Course, path: Path) -> None:
    page, changed = Page("A learned model"), bool(course.percent.any())
    page.text(f"Learned from {course.predictor.name} and {str(evidence).splitlines()[0]} to judge it.")
    if not evidence.gained:
        page.text(
            "Nothing was gained: no step helped those events clearly. The model gives the times that it gave, and"
            " carries the errors that were found."
        )
    elif len(evidence.located):
        _tiles(page, evidence)
    _steps(page, evidence)
    if len(evidence.located):
        _located(page, evidence)

    page.heading("Rays and speeds" if changed else "Rays")
    caption = "Rays at each node of the finest grid, at the depths that have most, with the events (dots)."
    more = " On the right, the change of Vp beyond that of the profile; it is grey where no ray comes near."
    page.figure("speeds", _slices(course), caption + more * changed)
    if changed:
        page.figure("profile", _profile(course), "The change of the 1-D profile.")
    if evidence.gained and model.site_terms:
        page.heading("Station terms")
        caption = "Each station's constant delay. The part that depends on the source is not shown."
        page.figure("terms", _terms(model.site_terms), caption)
    if evidence.errors:
        add_errors(page, evidence.errors)
    page.save(path)


def _tiles(page: Page, evidence: Evidence) -> None:
    rms, ellipse = evidence.located["rms_s"], evidence.located["ellipse_major_km"]
    tiles = {
        "median rms": f"{number(rms[BEFORE])} → {number(rms[AFTER])} s",
        "median 90% semi-major axis": f"{kilometres(ellipse[BEFORE])} → {kilometres(ellipse[AFTER])}",
    }
    for split, rows in evidence.halves.groupby("split", sort=False):
        tiles[f"apart, by {split} ({rows['n_tried'].iloc[0]:,} events)"] = " → ".join(
            map(kilometres, rows["median_km"])
        )
    page.tiles(tiles)


def _steps(page: Page, evidence: Evidence) -> None:
    page.heading("What each step gained")
    rows, every = [], []
    for name, trials, kept in evidence.steps:
        if not trials:
            rows.append((name, "–", "dropped: nothing to try"))
            continue
        best = chosen(trials)
        verdict = "kept" if kept else "dropped: too uncertain" if best.gain > 0.05 else "dropped: no gain"
        rows.append((name, _gain(best.gain, best.error), verdict))
        every += [(name, f"{t.factor:g}", _gain(t.gain, t.error), "chosen" * (t == best)) for t in trials]
    caption = (
        f"The fall of the robust misfit of the {evidence.n_aside:,} events kept aside, with their hypocentres free, ±"
        " its standard error. A step is kept only if it stands clear of that error, which more events make smaller."
    )
    page.table(["Step", ">Gain", "Verdict"], rows, caption)
    page.table(["Step", ">Factor", ">Gain", ""], every, "A larger factor damps less.", folded="Each damping tried")


def _located(page: Page, evidence: Evidence) -> None:
    page.heading("The events kept aside, located anew")
    rows = [
        (
            row.Index,
            number(row.rms_s),
            number(row.weighted_rms_s),
            kilometres(row.ellipse_major_km),
            f"{row.accepted:.0%}",
        )
        for row in evidence.located.itertuples()
    ]
    head = ["Model", ">Rms (s)", ">Weighted rms (s)", ">90% semi-major axis", ">Accepted"]
    page.table(head, rows, "Medians, in models that have not seen these events.")
    if len(evidence.halves):
        page.text("Two disjoint sets of stations should put an event in one place.")
        add_agreement(page, evidence.halves)


def _gain(gain: float, error: float) -> str:
    return f"{number(100 * gain, 1)} ± {number(100 * error, 1)}%"


def _slices(course: Course) -> Figure:
    pyramid, events, changed = course.pyramid, course.choice.events, bool(course.percent.any())
    (axes, levels), hits = pyramid.grids[-1], pyramid.split(course.hits[: pyramid.size])[-1]
    lateral = course.percent.reshape(2, -1).copy()
    lateral[:, : n_nodes(pyramid.grids[0])] = 0
    percent = 100 * pyramid.on_grid(lateral.ravel(), "P", axes, levels)
    x, y = _view(course)
    east = wrap_longitude(axes.longitude[: -1 if axes.periodic else None], sum(x) / 2 - 180)
    seen = np.argsort(east)[(np.sort(east) > x[0] - 1) & (np.sort(east) < x[1] + 1)]
    hits, percent = hits[:, seen], percent[:, seen]
    shown = np.sort(np.argsort(-hits.sum(axis=(0, 1)), kind="stable")[: min(_SLICES, len(levels) - 1)])
    near = maximum_filter(hits[..., shown] > 0, (_NEAR_NODES, _NEAR_NODES, 1))
    percent = np.ma.masked_where(~near, percent[..., shown])
    limit, scale = reach(percent.compressed(), 0.99, 0.1), LogNorm(1, max(int(hits.max()), 10))

    grid = (len(shown), 2) if changed else (1, len(shown))
    figure = Figure((11, grid[0] * (11 / grid[1] * _shape(x, y) + 0.4) + 1.0), layout="constrained")
    panels = figure.subplots(*grid, squeeze=False, sharex=True, sharey=True).reshape(len(shown), -1)
    dots = wrap_longitude(events["longitude"], sum(x) / 2 - 180), events["latitude"]
    for k, level in enumerate(shown):
        count = np.ma.masked_equal(hits[..., level], 0)
        meshes = [panels[k, 0].pcolormesh(east[seen], axes.latitude, count, norm=scale, cmap="YlGnBu")]
        panels[k, 0].scatter(*dots, np.clip(600 / len(events), 0.3, 5), SERIES[1], linewidths=0)
        for panel in panels[k, 1:]:
            panel.set_facecolor("0.85")
            meshes.append(
                panel.pcolormesh(east[seen], axes.latitude, percent[..., k], clim=(-limit, limit), cmap="RdBu")
            )
        for panel in panels[k]:
            _frame(panel, x, y, f"{levels[level]:.3g} km" + " and above" * bool(levels[level + 1] == levels[level]))
    for mesh, column, label in zip(meshes, panels.T, ("rays", "change of Vp (%)"), strict=False):
        figure.colorbar(mesh, ax=column, label=label, location="bottom", shrink=0.7 if changed else 0.4, aspect=35)
    return figure


def _view(course: Course) -> tuple[Range, Range]:
    """Of the events: with the stations if those are near, else with room for the cells of a global grid."""
    places = course.choice.events[["latitude", "longitude"]].to_numpy()
    if not course.pyramid.grids[-1][0].periodic:
        return extent(*np.vstack([places, course.choice.sensors[:, :2]]).T)
    middle, half = places[:, 0].mean(), _LEAST_TALL_DEG / 2.4
    return extent(np.append(places[:, 0], [middle - half, middle + half]).clip(-90, 90), places[:, 1])


def _profile(course: Course) -> Figure:
    pyramid, figure = course.pyramid, Figure((4.5, 4), layout="constrained")
    panel, depth, deepest = figure.subplots(), pyramid.grids[0][1], 1
    for (wave, values), colour in zip(pyramid.by_wave(course.percent).items(), SERIES, strict=False):
        panel.plot(change := pyramid.split(values)[0][0, 0], depth, color=colour, label=f"V{wave.lower()}")
        deepest = max([deepest, *np.flatnonzero(abs(change) > 0.05 * abs(change).max()) + 1])
    panel.set(xlabel="change (%)", ylabel="depth (km)", ylim=(1.1 * depth[min(deepest, len(depth) - 1)], 0))
    if panel.get_ylim()[0] > 500:  # the crust would be a line
        bottom = panel.get_ylim()[0]
        panel.set_yscale("symlog", linthresh=100)
        panel.set_yticks(
            ticks := [km for km in (0, 35, 100, 200, 410, 660, 1200, 2900) if km < bottom], map(str, ticks)
        )
    panel.axvline(0, color="0.6", linewidth=0.7)
    panel.legend(frameon=False)
    return figure


def _terms(terms: SiteTerms) -> Figure:
    x, y = extent(terms.latitude, terms.longitude)
    waves = {wave: delay for wave, delay in zip("PS", terms.delay_s.T, strict=True) if delay.any() or wave == "P"}
    figure = Figure((5.5 * len(waves), 5 * _shape(x, y) + 1.6), layout="constrained")
    east, panels = wrap_longitude(terms.longitude, sum(x) / 2 - 180), figure.subplots(1, len(waves), squeeze=False)
    for (wave, delay), panel in zip(waves.items(), panels[0], strict=True):
        rows = np.argsort(abs(delay))[np.count_nonzero(delay == 0) :]
        limit, size = reach(delay[rows], 0.97), 70 if len(rows) < 100 else 16
        style = {"cmap": "RdBu_r", "clim": (-limit, limit), "edgecolors": INK, "linewidths": 0.2, "marker": "^"}
        dots = panel.scatter(east[rows], terms.latitude[rows], size, delay[rows], **style)
        figure.colorbar(dots, label=f"delay of {wave} (s)", location="bottom", shrink=0.7, aspect=35)
        _frame(panel, x, y, wave)
    return figure


def _shape(x: Range, y: Range) -> float:
    """A map's height over its width."""
    return 0.88 * (y[1] - y[0]) / (x[1] - x[0]) / max(float(np.cos(np.radians(sum(y) / 2))), 0.2)


def _frame(panel: Axes, x: Range, y: Range, title: str) -> None:
    frame_map(panel, x, y, "0.3", 1)
    panel.set_title(title, fontsize=10, loc="left")
    panel.tick_params(labelsize=8)
