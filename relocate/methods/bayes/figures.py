"""Figures of one posterior, and of their sum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from relocate.methods.bayes.density import Catalogue
from relocate.methods.bayes.posteriors import Posterior
from ttengine.base.arrays import Floats
from ttengine.geometry import coordinates, upward, wrap_longitude
from ttengine.plot.coast import coastlines

_LEVELS = {0.95: "#d4e4f4", 0.9: "#a3c8e6", 0.68: "#5b9fd0", 0.5: "#2468a8"}
_NAMES = "km north of the maximum", "km east of the maximum", "depth (km)"
_MOST_SAMPLES, _NEIGHBOURS, _PIXELS = 2000, 60, 80


def posterior_figure(posterior: Posterior) -> Figure:
    """The marginal densities in three projections, as the regions that hold given shares, and that of time."""
    figure = Figure((9.5, 8.5), layout="constrained")
    (plan, side), (front, clock) = figure.subplots(2, 2)
    latitude, longitude, depth = posterior.maximum
    title = f"Event {posterior.event_id}: maximum at {latitude:.4f}°, {longitude:.4f}°, {depth:.1f} km"
    figure.suptitle(title, parse_math=False)
    samples = posterior.samples[:_MOST_SAMPLES]
    low, high = np.quantile(samples[:, :3], [0.002, 0.998], axis=0)
    reach = np.maximum(0.6 * (high - low), 1e-3)
    reach[:2] = reach[:2].max()
    limits = np.column_stack([(low + high) / 2 - reach, (low + high) / 2 + reach])
    for axes, pair in ((plan, [1, 0]), (side, [2, 0]), (front, [1, 2])):
        _contours(axes, samples[:, pair], limits[pair], [axis == 2 for axis in pair])
        axes.plot(*samples[:, pair].T, ".", color="0.2", markersize=1, alpha=0.35, label="samples")
        axes.plot(*posterior.peaks[0, pair], "*", color="gold", mec="k", markersize=14, label="maximum")
        if len(posterior.peaks) > 1:
            axes.plot(*posterior.peaks[1:, pair].T, "*", color="white", mec="k", markersize=11, label="other peak")
        axes.plot(*posterior.mean[pair], "P", color="tab:red", mec="k", markersize=7, label="mean")
        axes.set(xlim=limits[pair[0]], ylim=limits[pair[1]], box_aspect=1)
        axes.set(xlabel=_NAMES[pair[0]], ylabel=_NAMES[pair[1]])
    front.invert_yaxis()
    clock.hist(posterior.samples[:, 3], 30, density=True, color=_LEVELS[0.68])
    clock.axvline(0, color="k", linewidth=0.8)
    clock.set(xlabel="s after the origin time of the maximum", ylabel="probability per s", box_aspect=1)
    patches = [Patch(color=colour, label=f"{level:.0%}") for level, colour in reversed(_LEVELS.items())]
    figure.legend(handles=patches + plan.get_legend_handles_labels()[0], loc="outside lower center", ncols=8)
    return figure


def _contours(axes: Axes, points: Floats, limits: Floats, bounded: list[bool]) -> None:
    """Each sample is blurred by the shape of its neighbours, so that a curved or parted cloud stays so.

    The levels are those that leave the stated share of the samples inside. Depth ends where the samples do.
    """
    if not np.ptp(points, axis=0).all():  # a fixed depth
        return
    scaled = points @ np.linalg.cholesky(np.linalg.inv(np.cov(points.T) + 1e-12 * np.eye(2)))
    near = points[KDTree(scaled).query(scaled, max(_NEIGHBOURS, len(points) // 8))[1][:, 1:]]
    near -= near.mean(axis=1, keepdims=True)
    pixel = np.diag((np.diff(limits).ravel() / _PIXELS) ** 2)
    precision = np.linalg.inv(0.5 * np.einsum("ski,skj->sij", near, near) / near.shape[1] + 0.3 * pixel)
    height = np.sqrt(np.linalg.det(precision))

    def density(at: Floats) -> Floats:
        x, y = at[:, :1] - points[:, 0], at[:, 1:] - points[:, 1]
        square = precision[:, 0, 0] * x * x + 2 * precision[:, 0, 1] * x * y + precision[:, 1, 1] * y * y
        return np.exp(-np.minimum(square, 100) / 2) @ height

    spans = np.where(np.array(bounded)[:, None], np.column_stack([points.min(axis=0), points.max(axis=0)]), limits)
    x, y = (np.linspace(low, high, _PIXELS) for low, high in spans)
    image = np.array([density(np.column_stack([x, np.full(_PIXELS, row)])) for row in y])
    levels = np.quantile(density(points), 1 - np.array(list(_LEVELS))) * (1 + 1e-9 * np.arange(len(_LEVELS)))
    axes.contourf(x, y, image, [*levels, 2 * max(image.max(), levels[-1])], colors=list(_LEVELS.values()))


def catalogue_figure(catalogue: Catalogue) -> Figure:
    """The summed density as a map, seen from the south and from the east, and along the profile if there is one."""
    depth, latitude, longitude, profile = catalogue.depth_km, catalogue.latitude, catalogue.longitude, catalogue.profile
    tall = float(np.ptp(latitude) / np.ptp(longitude) / max(np.cos(np.radians(latitude.mean())), 0.05))
    width, height = 6 * min(1 / tall, 1), 6 * min(tall, 1)
    width, height, rows = max(width, 2), max(height, 2), 3 if profile else 2
    figure = Figure((width + 4, height + 2.9 * (rows - 1) + 0.8), layout="constrained")
    layout = figure.add_gridspec(rows, 2, width_ratios=(width, 2.4), height_ratios=(height, 2.4, 2.4)[:rows])
    plan = figure.add_subplot(layout[0, 0])
    side, front = figure.add_subplot(layout[0, 1], sharey=plan), figure.add_subplot(layout[1, 0], sharex=plan)
    lat, lon, down = catalogue.maxima.T
    panels = [
        (plan, (longitude, latitude), catalogue.events.sum(axis=0), (lon, lat), ("longitude (°)", "latitude (°)")),
        (side, (depth, latitude), catalogue.events.sum(axis=2).T, (down, lat), ("depth (km)", "")),
        (front, (longitude, depth), catalogue.events.sum(axis=1), (lon, down), ("longitude (°)", "depth (km)")),
    ]
    if profile:
        steps, along = np.linspace(0, profile.length_km, catalogue.section.shape[1] + 1), profile.along_km(lat, lon)
        labels = f"km from A, within {profile.width_km / 2:g} km of the line", "depth (km)"
        panels.append((figure.add_subplot(layout[2, :]), (steps, depth), catalogue.section, (along, down), labels))
        a, b = upward(profile.ends[::2], profile.ends[1::2], sphere=profile.sphere)
        y, x = coordinates(a + np.linspace(0, 1, 100)[:, None] * (b - a), sphere=profile.sphere)
        x = wrap_longitude(x, longitude.mean() - 180)
        plan.plot(x, y, color="tab:blue", linewidth=1)
        plan.annotate("A", (x[0], y[0]), color="tab:blue", weight="bold")
    for axes, (x, y), values, dots, names in panels:
        figure.colorbar(_shade(axes, x, y, values), ax=axes, shrink=0.8, aspect=30).ax.tick_params(labelsize=7)
        axes.plot(*dots, ".", color="k", markersize=1.5, alpha=0.6, rasterized=True)
        axes.set(xlim=x[[0, -1]], ylim=y[[-1, 0] if y is depth else [0, -1]], xlabel=names[0], ylabel=names[1])
    shores = coastlines((longitude[0], longitude[-1], latitude[0], latitude[-1]))
    lines = [line + np.array([turn, 0]) for line in shores for turn in (-360, 0, 360)]
    plan.add_collection(LineCollection(lines, colors="0.3", linewidths=0.5), autolim=False)
    figure.suptitle(f"Expected events per cell ({catalogue.events.sum():,.1f} in all); dots are the maxima")
    return figure


def _shade(axes: Axes, x: Floats, y: Floats, values: Floats) -> QuadMesh:
    scale = PowerNorm(0.5, 0, values.max() or 1)
    return axes.pcolormesh(x, y, np.ma.masked_equal(values, 0), cmap="YlOrRd", norm=scale, rasterized=True)
