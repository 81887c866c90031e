"""What a `RaySystem` does to a model: a step of tomography, the null-space shuttle, and a blend by hit count."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, log
from ttengine.model.axes import MapAxes
from ttengine.model.combine import Values, blend, change, resampled
from ttengine.model.earth import EarthModel
from ttengine.tomography.cells import Cells
from ttengine.tomography.system import RaySystem

SOURCE_ERRORS = (10.0, 10.0, 10.0, 2.0)
"""How far a source is expected to move north, east and down (km), and in time (s)."""
MANTLE_KM = (660.0, 1500.0)
"""The tops of the middle and the lower mantle, at each of which the hit counts that a blend asks for double."""


def update(
    model: EarthModel,
    rays: RaySystem,
    *,
    damping: float = 1.0,
    smoothing: float = 1.0,
    fix_sources: bool = False,
    iterations: int = 1000,
) -> EarthModel:
    """The model after one linear step of tomography, solved by LSQR.

    The change m, in percent, minimises Σ(residual/σ)² + damping² Σm² + smoothing² Σ(differences of neighbours)².
    Unless they are fixed, the sources are solved for with it, so that their errors do not pass for structure.

    Parameters
    ----------
    model, rays
        The rays must have been traced in this model.
    damping, smoothing
        Per percent.
    fix_sources
        Hold the hypocentres and origin times.
    iterations
        The most that LSQR may take.

    Returns
    -------
    EarthModel

    Examples
    --------
    >>> plain = ttengine.build_model("ak135")
    >>> cells = ttengine.recipe.Cells.spaced(5, (200, 400), (0, 10, 0, 10))
    >>> pairs = 2.5, 2.5, 300, 2.5, [2.5, 3.0, 3.5], "P", 0
    >>> early = ttengine.load(plain).predict(*pairs).time_s - 0.1
    >>> rays = ttengine.recipe.RaySystem.trace(plain, cells, *pairs, observed_s=early)
    >>> faster = ttengine.recipe.update(plain, rays, fix_sources=True)
    >>> print(faster.speed("P", 2.5, 2.5, 100) > plain.speed("P", 2.5, 2.5, 100))
    True
    """
    if rays.model_hash != model.fingerprint:
        raise InputError(f"the residuals are against another model than {model.name}. Export them again in this one")
    if not (0 < damping < np.inf and 0 <= smoothing < np.inf and iterations > 0):
        raise InputError("damping and iterations must be above 0, and smoothing 0 or more")
    cells, kernel = rays.cells, _kernel(rays)
    size, weight = kernel.shape[1], sparse.diags_array(1 / rays.sigma_s)
    moves = sparse.csr_array((len(rays.row), 0)) if fix_sources else _source_terms(rays)
    rough = sparse.block_diag([_differences(cells)] * len(rays.waves))
    priors = sparse.block_diag(
        [sparse.vstack([damping * sparse.eye_array(size), smoothing * rough]), sparse.eye_array(moves.shape[1])]
    )
    system = sparse.vstack([weight @ sparse.hstack([kernel, moves], "csr"), priors.tocsr()], "csr")
    scale = 1 / np.sqrt(np.bincount(system.indices, system.data**2))  # unit columns, on which LSQR converges sooner
    system.data *= scale[system.indices]
    wanted = np.append(rays.residual_s / rays.sigma_s, np.zeros(priors.shape[0]))
    scaled, stop, *_ = lsqr(_operator(system), wanted, atol=1e-4, btol=1e-4, iter_lim=iterations)
    if stop == 7:
        log.warning(f"LSQR had not converged after {iterations} iterations; --iterations allows more")
    step, shifts = np.split(scale * scaled, [size])
    after = rays.residual_s - kernel @ step - moves @ shifts
    how = (
        f"updated from {len(rays.row):,} rays with damping {damping:g} and smoothing {smoothing:g}, by up to"
        f" {abs(step).max():.2f}%; the linearised rms residual goes from {_rms(rays.residual_s):.3f}"
        f" to {_rms(after):.3f} s"
    )
    return _changed(model, rays, step, "updated", how)


def amplify(model: EarthModel, rays: RaySystem, *, factor: float = 3.0, tolerance: float = 0.01) -> EarthModel:
    """Anomalies multiplied by `factor`, as far as the rays cannot tell: the shuttle of Deal and Nolet (1996).

    LSQR finds the least change that undoes the effect of the multiplication on the rays' times.

    Parameters
    ----------
    model, rays
        The model, and the rays that it was made from.
    factor
        Above 1, and up to 10.
    tolerance
        LSQR stops when the effect that is left is this fraction of the model's own.

    Returns
    -------
    EarthModel

    Examples
    --------
    No ray passes the north-east of this model.

    >>> nodes = pd.MultiIndex.from_product([[0, 10], [0, 10], [100, 300, 500]], names=["lat", "lon", "depth"])
    >>> pd.DataFrame({"dvp(%)": 1.0}, nodes).to_csv("fast.csv")
    >>> fast, plain = ttengine.build_model("fast.csv"), ttengine.build_model("ak135")
    >>> cells = ttengine.recipe.Cells.spaced(5, (200, 400), (0, 10, 0, 10))
    >>> pairs = 2.5, 2.5, 300, 2.5, [2.5, 3.0, 3.5], "P", 0
    >>> early = ttengine.load(fast).predict(*pairs).time_s - 0.1
    >>> rays = ttengine.recipe.RaySystem.trace(fast, cells, *pairs, observed_s=early)
    >>> strong = ttengine.recipe.amplify(fast, rays, factor=2)
    >>> print((strong.speed("P", 7.5, 7.5, 300) / plain.speed("P", 7.5, 7.5, 300)).round(2))
    1.02
    """
    if not (1 < factor <= 10 and 0 < tolerance < 1):
        raise InputError("the factor must lie above 1 and up to 10, and the tolerance between 0 and 1")
    cells, kernel = rays.cells, _kernel(rays)
    own = 100 * change(model, *cells.centres)[["PS".index(wave) for wave in rays.waves]].astype(float)
    signal = kernel @ own.ravel()
    if not signal.any():
        raise InputError(f"{model.name} has no 3-D anomalies on these rays, so there is nothing to amplify")
    limit = tolerance / (factor - 1)
    seen = lsqr(_operator(kernel), signal, atol=0, btol=limit, conlim=0, iter_lim=5000)[0]
    step = (factor - 1) * (own.ravel() - seen)
    volume = np.cos(np.radians(cells.centres[0].latitude))[:, None, None] * np.diff(cells.depth_km)
    before, after = (_rms(values * np.sqrt(volume)) for values in (own, own + step.reshape(own.shape)))
    how = (
        f"amplified in the null space of {len(rays.row):,} rays: its rms anomaly in their cells changes by"
        f" {100 * (after / before - 1):+.0f}%, and its effect on their times by"
        f" {100 * _rms(kernel @ step) / _rms(signal):.1f}%"
    )
    return _changed(model, rays, step, "amplified", how)


def blend_by_hits(
    sampled: EarthModel, elsewhere: EarthModel, rays: RaySystem, least: float = 100, most: float = 500
) -> EarthModel:
    """`sampled` in cells with `most` rays or more, `elsewhere` in those with `least` or fewer, and linear between.

    Parameters
    ----------
    sampled, elsewhere
        The result has the reference of `sampled`.
    rays
        They are counted in their own cells.
    least, most
        Counts for the upper mantle; they are doubled in the middle mantle and again in the lower.

    Returns
    -------
    EarthModel

    Examples
    --------
    >>> nodes = pd.MultiIndex.from_product([[0, 10], [0, 10], [100, 300, 500]], names=["lat", "lon", "depth"])
    >>> pd.DataFrame({"dvp(%)": 1.0}, nodes).to_csv("fast.csv")
    >>> fast, plain = ttengine.build_model("fast.csv"), ttengine.build_model("ak135")
    >>> cells = ttengine.recipe.Cells.spaced(5, (200, 400), (0, 10, 0, 10))
    >>> pairs = 2.5, 2.5, 300, 2.5, [2.5, 3.0, 3.5], "P", 0
    >>> early = ttengine.load(fast).predict(*pairs).time_s - 0.1
    >>> rays = ttengine.recipe.RaySystem.trace(fast, cells, *pairs, observed_s=early)
    >>> mixed = ttengine.recipe.blend_by_hits(fast, plain, rays, 1, 2)
    >>> (mixed.speed("P", [2.5, 7.5], 2.5, 200) / plain.speed("P", 0, 0, 200)).round(2)
    array([1.01, 1.  ])
    """
    if not 0 <= least < most < np.inf:
        raise InputError(f"the hit counts must increase from 0 or more, not run from {least:g} to {most:g}")
    cells, (axes, levels, _) = rays.cells, rays.cells.nodes
    hits = rays.hits.sum(axis=0) / 2 ** np.searchsorted(MANTLE_KM, cells.centres[1])
    share = np.clip((hits - least) / (most - least), 0, 1)
    if cells.depth_km[-1] >= sampled.reference.mantle_base_km - 5:
        levels = levels[:-1]  # the lowest cells' weights hold down to the core
    how = (
        f"{sampled.name} is blended into {elsewhere.name} from {least:g} to {most:g} hits; it holds in"
        f" {100 * np.mean(share == 1):.0f}% of the cells, and has a share in {100 * np.mean(share > 0):.0f}%"
    )

    def weight(grid: MapAxes, depth: Floats) -> Floats:
        return cells.on_grid(share.ravel(), grid, np.minimum(depth, levels[-1]))

    return blend(sampled, elsewhere, weight, how, levels=levels, maps=[axes])


def _kernel(rays: RaySystem) -> sparse.csr_array:
    """The sensitivities of the waves that have rays."""
    if not rays.waves:
        raise InputError("no ray passes through the cells")
    first, size = "PS".index(rays.waves[0]) * rays.cells.size, len(rays.waves) * rays.cells.size
    return rays.sensitivity_s[:, first : first + size].astype(float)


def _operator(system: sparse.csr_array) -> LinearOperator:
    """SciPy's own would copy the matrix for its transpose."""
    return LinearOperator(system.shape, system.dot, system.T.dot, dtype=float)


def _source_terms(rays: RaySystem) -> sparse.csr_array:
    """Four columns for each source, in units of `SOURCE_ERRORS`."""
    source = np.unique(rays.source, return_inverse=True)[1]
    slopes = np.column_stack([rays.gradient_s_km, np.ones(len(source))]) * SOURCE_ERRORS
    return sparse.csr_array(
        (slopes.ravel(), (4 * source[:, None] + np.arange(4)).ravel(), 4 * np.arange(len(source) + 1))
    )


def _differences(cells: Cells) -> sparse.csr_array:
    """A row for each pair of cells that share a face."""
    cell = np.arange(cells.size).reshape(cells.shape)
    ring = np.concatenate([cell, cell[:, :1]], 1) if cells.periodic else cell
    pairs = [(cell[1:], cell[:-1]), (ring[:, 1:], ring[:, :-1]), (cell[..., 1:], cell[..., :-1])]
    ends = np.concatenate([np.stack(pair, -1).ravel() for pair in pairs])
    return sparse.csr_array((np.resize([1.0, -1.0], len(ends)), ends, np.arange(0, len(ends) + 1, 2)))


def _changed(model: EarthModel, rays: RaySystem, step: Floats, word: str, how: str) -> EarthModel:
    """The model with its speeds raised by `step`, in percent. A wave that was scaled from the other still is."""
    cells, steps = rays.cells, dict(zip(rays.waves, step.reshape(len(rays.waves), -1) / 100, strict=True))
    if abs(step).max() > 50:
        raise InputError(f"speeds would change by {abs(step).max():.0f}%, far beyond a linear step. Damp it more")

    axes, levels, _ = cells.nodes
    by_wave = {wave: partial(cells.on_grid, fractions) for wave, fractions in steps.items()}
    return raised(model, by_wave, levels, axes, word, how)


def raised(
    model: EarthModel, fractions: Mapping[str, Values], levels: Floats, axes: MapAxes, word: str, how: str
) -> EarthModel:
    """The model with the speeds of these waves raised by fractions, on grids that also resolve `levels` and `axes`."""

    def values(axes: MapAxes, depth: Floats) -> Floats:
        total = change(model, axes, depth)
        for wave, fraction in fractions.items():
            step = fraction(axes, depth)
            step *= 1 + total["PS".index(wave)]
            total["PS".index(wave)] += step
        return total

    name = " + ".join(dict.fromkeys(volume.name.removesuffix(f", {word}") for volume in model.volumes)) or "anomalies"
    waves = {*fractions, *(wave for volume in model.volumes for wave in volume.waves)}
    volumes = resampled(f"{name}, {word}", model, model.fields, values, levels, [axes], waves)
    return replace(model, volumes=volumes, remarks=(*model.remarks, how))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
