"""Histograms of shifts, and plots of misfits and residuals."""

import numpy as np
import pandas as pd

from relocate.core.phases import OTHER, P_WAVE, S_WAVE
from relocate.report.chart import FAINT, INK, SERIES, Chart, Panel, nice, panels, reach
from ttengine.base.arrays import quantiles
from ttengine.geometry import KM_PER_DEG

SHIFTS = {"shift_km": "epicentre shift (km)", "depth_shift_km": "depth shift (km)", "time_shift_s": "time shift (s)"}


def shift_histograms(events: pd.DataFrame) -> tuple[Chart, str]:
    fixed = events["fixed"].to_numpy()
    names = [name for name in SHIFTS if name != "depth_shift_km" or not fixed.all()]
    figure, boxes = panels(len(names), 190)
    for box, name in zip(boxes, names, strict=True):
        shift = events[name].to_numpy()
        groups = [shift[~fixed], shift[fixed & (name != "depth_shift_km")]]
        limit = reach(np.concatenate(groups), 0.995)
        step = nice(limit / (40 if name == "shift_km" else 20))
        count = int(limit / step) + 1
        edges = step * (np.arange(count + 1) if name == "shift_km" else np.arange(-count, count + 2) - 0.5)
        free, held = (
            np.histogram(np.clip(group, edges[0] + step / 2, edges[-1] - step / 2), edges)[0] for group in groups
        )
        most = 1.08 * max((free + held).max(), 1)
        labels = SHIFTS[name], "events"
        axes = Panel(figure, box, (edges[0], edges[-1]), (0, most), labels, steps=(None, max(nice(most / 6), 1)))
        axes.bars(edges, 0 * free, free, SERIES[0])
        axes.bars(edges, free, free + held, SERIES[4])
    figure.legend += [("depth not fixed", SERIES[0]), ("fixed depth", SERIES[4])] * bool(0 < fixed.sum() < len(fixed))
    return figure, "Accepted events, new minus initial; depth is positive down. The end bars hold all that lie beyond."


def error_bars(events: pd.DataFrame) -> tuple[Chart, str]:
    major, shift = events["ellipse_major_km"].to_numpy(), events["shift_km"].to_numpy()
    wide, label = reach(major, 0.97), "90% ellipse, major semi-axis (km)"
    figure, boxes = panels(2, 260)
    cumulative(Panel(figure, boxes[0], (0, wide), (0, 102), (label, "events with less (%)")), major, SERIES[0])
    axes = Panel(figure, boxes[1], (0, wide), (0, reach(shift, 0.97)), (label, SHIFTS["shift_km"]))
    axes.density(major, shift)
    axes.line([0, wide], [0, wide], FAINT, 1, dashed=True)
    return figure, f"{np.mean(shift > major):.0%} of the accepted events moved by more than their major semi-axis."


def misfits(events: pd.DataFrame) -> tuple[Chart, str]:
    before, after = events["initial_rms_s"].to_numpy(), events["rms_s"].to_numpy()
    limit = max(reach(before), reach(after))
    figure, boxes = panels(2, 280)
    axes = Panel(figure, boxes[0], (0, limit), (0, limit), ("rms before (s)", "rms after (s)"))
    axes.density(before, after)
    axes.line([0, limit], [0, limit], FAINT, 1, dashed=True)
    axes = Panel(figure, boxes[1], (0, limit), (0, 102), ("rms (s)", "events with less (%)"))
    for rms, colour in ((before, FAINT), (after, SERIES[0])):
        cumulative(axes, rms, colour)
    figure.legend += [("before", FAINT), ("after", SERIES[0])]
    return figure, (
        "Before: at the start, in the 1-D reference. After: at the new hypocentre, in the model. The rms fell for"
        f" {np.mean(after < before):.0%} of the accepted events."
    )


def cumulative(axes: Panel, values: np.ndarray, colour: str) -> None:
    """The percentage of the values under each."""
    if len(values := np.sort(values[np.isfinite(values)])):
        rank = np.unique(np.linspace(1, len(values), 300).round().astype(int))
        share = np.repeat(np.append(0, 100 * rank / len(values)), 2)[1:-1]
        axes.line(np.repeat(values[rank - 1], 2), share, colour)


def residuals(sample: pd.DataFrame, thinning: int, three_d: bool) -> tuple[Chart, str]:
    groups = {
        title: rows
        for family, title in ((P_WAVE, "P"), (S_WAVE, "S"), (OTHER, "other phases"))
        if len(rows := sample[sample["family"] == family])
    }
    figure, boxes = panels(len(groups), 240)
    unit, scale = ("km", KM_PER_DEG) if sample["distance_deg"].max() < 5 else ("°", 1.0)
    entries = [("median and 16th to 84th percentile", INK)]
    if three_d:
        entries.append(("median in the 1-D reference, at the same hypocentres", SERIES[1]))
    for box, (title, rows) in zip(boxes, groups.items(), strict=True):
        distance, residual = rows["distance_deg"].to_numpy() * scale, rows["residual_s"].to_numpy()
        farthest, limit = max(1.03 * float(distance.max()), 0.01), 1.1 * reach(residual)
        step = farthest / np.clip(len(rows) // 40, 1, 30)
        band = (distance // step).astype(int)
        enough, middles = np.bincount(band) >= 10, step * (np.arange(band.max() + 1) + 0.5)
        lines = np.where(enough, quantiles(band, residual, len(enough), (0.16, 0.5, 0.84)), np.nan)
        (plain,) = np.where(enough, quantiles(band, rows["residual_1d_s"].to_numpy(), len(enough), (0.5,)), np.nan)
        limit = max(limit, reach(plain, 1) if enough.any() else 0)
        axes = Panel(figure, box, (0, farthest), (-limit, limit), (f"distance ({unit})", "residual (s)"), title)
        axes.density(distance, residual)
        for line, outer in zip(lines, (True, False, True), strict=True):
            axes.line(middles, line, INK, 0.9 if outer else 1.6, dashed=outer)
        if three_d:
            axes.line(middles, plain, SERIES[1], 1.6)
    figure.legend += entries
    sampled = f" One in {2**thinning:,} is drawn." * (thinning > 0)
    return figure, f"Observed minus predicted time of the arrivals that were used.{sampled}"
