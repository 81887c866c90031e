"""A result, and one of its events, on matplotlib axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from relocate.core.bulletin import instants, numbers_in, values
from relocate.core.phases import OTHER, P_WAVE, S_WAVE, families
from relocate.core.result import ACCEPTED, Relocation
from relocate.report.chart import FAINT, INK, SERIES, Range
from relocate.report.maps import degrees_name, east_scale, extent
from relocate.report.story import Story
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import displace, wrap_longitude
from ttengine.plot.coast import coastlines

_GRADES = {"A": "#1a7f4b", "B": "#3d8fc6", "C": "#e69f00", "D": "#b2182b"}
_COLOURS = {"depth": ("depth_km", "depth (km)"), "shift": ("shift_km", "shift (km)")}
_MOST_ELLIPSES, _MOST_NAMES = 300, 40


def plot_map(result: Relocation, ax: Axes | None, color: str) -> Axes:
    events = result.events[result.events[["latitude", "longitude"]].notna().all(axis=1)]
    column, label = _COLOURS.get(color, (color, color))
    if column not in events:
        raise InputError(f"color must be depth, grade, time, shift or a column of the events, not {color!r}")
    if not len(events):
        raise InputError("no event has an epicentre to draw")
    ax = ax or pyplot.figure(figsize=(9, 5.5), layout="constrained").subplots()
    accepted, others = events[events["status"] == ACCEPTED], events[events["status"] != ACCEPTED]
    x, y = extent(*(accepted if len(accepted) else others)[["latitude", "longitude"]].to_numpy().T)
    size = float(np.clip(2500 / len(events) ** 0.8, 3, 30))

    def place(table: pd.DataFrame) -> tuple[Floats, Floats]:
        return wrap_longitude(table["longitude"], sum(x) / 2 - 180), table["latitude"].to_numpy()

    if len(accepted) <= _MOST_ELLIPSES:
        for row in accepted.itertuples():
            lat, lon = displace(row.latitude, row.longitude, *_ellipse(row))
            ax.plot(
                wrap_longitude(lon, float(wrap_longitude(row.longitude, sum(x) / 2 - 180)) - 180),
                lat,
                color=FAINT,
                lw=0.4,
            )
    east, north = place(result.stations) if len(result.stations) else (np.empty(0), np.empty(0))
    seen = np.flatnonzero((east > x[0]) & (east < x[1]) & (north > y[0]) & (north < y[1]))
    if len(seen):
        ax.scatter(
            east[seen], north[seen], 45 if len(seen) <= _MOST_NAMES else 5, "#5aa09d", marker="^", lw=0, label="station"
        )
    for k in seen if len(seen) <= _MOST_NAMES else ():
        _name(ax, result.stations["station"].iloc[k], east[k], north[k])
    if len(others):
        ax.scatter(*place(others), size, facecolors="none", edgecolors=FAINT, lw=0.6, label="not accepted")
    if column == "grade":
        for grade, rows in accepted.groupby("grade"):
            ax.scatter(*place(rows), size, _GRADES.get(grade, FAINT), lw=0, zorder=3, label=f"grade {grade}")
    else:
        timed = accepted[column].dtype.kind == "M"
        shade = dates.date2num(instants(accepted, column)) if timed else numbers_in(accepted, column)
        dots = ax.scatter(*place(accepted), size, shade, cmap="viridis_r", lw=0, zorder=3)
        bar = ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.7)
        if timed:
            bar.ax.yaxis_date()
        bar.ax.yaxis.set_inverted(column == "depth_km")
    frame_map(ax, x, y)
    _legend(ax)
    return ax


def frame_map(ax: Axes, x: Range, y: Range, shore: str = "#9aa5b1", zorder: int = 0) -> None:
    """With coastlines and degrees, true to scale at the middle latitude."""
    shores = [line + np.array([turn, 0]) for line in coastlines((*x, *y)) for turn in (-360, 0, 360)]
    ax.add_collection(LineCollection(shores, colors=shore, linewidths=0.5, zorder=zorder), autolim=False)
    ax.set(xlim=x, ylim=y, aspect=1 / east_scale(sum(y) / 2))
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: degrees_name(float(wrap_longitude(value)), "WE")))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: degrees_name(value, "SN")))


def plot_event(story: Story, axes: Axes | Sequence[Axes] | None) -> list[Axes]:
    if axes is None:
        axes = pyplot.figure(figsize=(12, 4), layout="constrained").subplots(1, 3)
    given = np.ravel(np.array(axes, object)).tolist()
    if not 1 <= len(given) <= 3:
        raise InputError(f"give one to three axes, not {len(given)}")
    _origins(story, given[0])
    distance, unit = story.distances
    across = {f"distance ({unit})": distance, "azimuth (°)": numbers_in(story.arrivals, "azimuth_deg")}
    for ax, (label, x) in zip(given[1:], across.items(), strict=False):
        _residuals(story.arrivals, x, ax)
        ax.set(xlabel=label, ylabel="residual (s)")
    for ax in given[1:2]:
        _legend(ax)
    for ax in given[2:]:
        ax.set(xlim=(-5, 365), xticks=range(0, 361, 90))
    return given


def _origins(story: Story, ax: Axes) -> None:
    for row in story.origins.itertuples():
        colour, marker = ((SERIES[0], "*"), (INK, "o"), (FAINT, "D"))[min(row.Index, 2)]
        north, east = _ellipse(row)
        ax.plot(east + row.east_km, north + row.north_km, color=colour, lw=1)
        ax.plot(row.east_km, row.north_km, marker, color=colour, ms=(12, 6, 4)[min(row.Index, 2)], zorder=3)
        _name(ax, row.name, row.east_km, row.north_km)
    steps = story.parts[["east_km", "north_km"]].to_numpy()
    ends = story.origins[["east_km", "north_km"]].to_numpy()[1:2] + steps.cumsum(axis=0)
    for name, step, end, colour in zip(story.parts.index, steps, ends, SERIES[::-1], strict=False):
        telling = np.hypot(*step) > 0.05 * story.figure("shift_km")
        ax.plot(*np.column_stack([end - step, end]), color=colour, lw=1.5, label=name if telling else None)
    ax.set_title(
        story.word("event_id") + f", grade {story.word('grade')}" * bool(story.word("grade")), parse_math=False
    )
    ax.set(xlabel="east (km)", ylabel="north (km)", aspect="equal", adjustable="datalim")
    ax.margins(0.15)
    _legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.15), frameon=False)


def _residuals(picks: pd.DataFrame, x: Floats, ax: Axes) -> None:
    used, residual = values(picks, "used", False).astype(bool), numbers_in(picks, "residual_s")
    family, before = families(pd.Categorical(values(picks, "phase_used", ""))), numbers_in(picks, "initial_residual_s")
    weight = np.nan_to_num(numbers_in(picks, "importance" if "importance" in picks else "weight"))
    limit = 1.3 * np.nan_to_num(abs(np.append(residual[used], before[used]))).max(initial=0) or np.inf
    ax.axhline(0, color=FAINT, lw=0.6)
    if np.isfinite(before[used]).any():
        ax.scatter(
            x[used], before[used], 12, facecolors="none", edgecolors="#9aa5b1", lw=0.6, label="at the start, in 1-D"
        )
    for colour, (kind, name) in zip(SERIES, {P_WAVE: "P", S_WAVE: "S", OTHER: "other"}.items(), strict=False):
        if (rows := used & (family == kind)).any():
            ax.scatter(x[rows], residual[rows], 10 + 60 * weight[rows] / (weight.max() or 1), colour, lw=0, label=name)
    if (rows := ~used & np.isfinite(residual)).any():
        ax.scatter(x[rows], residual[rows].clip(-limit, limit), 18, INK, marker="x", lw=0.7, label="not used")


def _ellipse(row: Any) -> tuple[Floats, Floats]:
    """Kilometres north and east of its centre."""
    turn, strike = np.linspace(0, 2 * np.pi, 60), np.radians(row.ellipse_azimuth_deg)
    along, across = row.ellipse_major_km * np.cos(turn), row.ellipse_minor_km * np.sin(turn)
    return along * np.cos(strike) - across * np.sin(strike), along * np.sin(strike) + across * np.cos(strike)


def _name(ax: Axes, text: str, x: float, y: float) -> None:
    ax.annotate(text, (x, y), (0, 6), textcoords="offset points", ha="center", fontsize=8, parse_math=False)


def _legend(ax: Axes, **place: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=7.5, framealpha=0.7, **place)
