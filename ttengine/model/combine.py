"""New models from old: one wave scaled from the other, two models blended, and one nested in another."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import HIGHEST_KM, RADIUS_KM
from ttengine.model.axes import MAX_NODES, MapAxes, merge_levels
from ttengine.model.build import rebased, rebased_undulations
from ttengine.model.earth import EarthModel
from ttengine.model.fields import Field, is_supplemented
from ttengine.model.volume import SHEAR_RATIO, Volume, shear_ratio

Values = Callable[[MapAxes, Floats], Floats]
"""Gives an array that broadcasts to (wave, latitude, longitude, depth) for map axes and depths."""


def scale(model: EarthModel, wave: str = "P", ratio: tuple[float, float] = SHEAR_RATIO) -> EarthModel:
    """The model with the other wave's anomalies scaled from those of `wave`.

    Parameters
    ----------
    model
        With 3-D anomalies of `wave`.
    wave
        "P" or "S".
    ratio
        dlnVs/dlnVp at the surface and at the base of the mantle; it is linear in depth between them.

    Returns
    -------
    EarthModel

    Examples
    --------
    >>> nodes = pd.MultiIndex.from_product([[0, 10], [0, 10], [100, 300, 500]], names=["lat", "lon", "depth"])
    >>> pd.DataFrame({"dvp(%)": 1.0}, nodes).to_csv("fast.csv")
    >>> fast, plain = ttengine.build_model("fast.csv"), ttengine.build_model("ak135")
    >>> both = ttengine.recipe.scale(fast, "P", (2.0, 2.0))
    >>> print((both.speed("S", 5, 5, 200) / plain.speed("S", 5, 5, 200)).round(3))
    1.02
    """
    if not (min(ratio) > 0 and max(ratio) < 20):
        raise InputError(f"dlnVs/dlnVp must lie between 0 and 20, not {ratio}")
    volumes = []
    if not any(wave in volume.waves for volume in model.volumes):
        raise InputError(f"{model.name} holds no 3-D anomalies of {wave} to scale")
    for own in model.volumes:
        volume = own if is_supplemented(own, model.volumes) else own.completed()
        if (given := volume.waves.get(wave)) is not None:
            factor = shear_ratio(volume.depth_km, ratio).astype(np.float32)
            dvp, dvs = (given, np.maximum(given * factor, -0.9)) if wave == "P" else (given / factor, given)
            volumes.append(replace(volume, dvp=dvp, dvs=dvs))
    remark = f"{'S' if wave == 'P' else 'P'} is scaled from {wave} by dlnVs/dlnVp of {ratio[0]:g} to {ratio[1]:g}"
    return replace(model, volumes=tuple(volumes), remarks=(*model.remarks, remark))


def nest(regional: EarthModel, outer: EarthModel, *, relative: bool = False) -> EarthModel:
    """`outer`, with the regional model in its place where that has a grid, and a taper around it.

    Parameters
    ----------
    regional, outer
        The result has the reference of `outer`.
    relative
        Set the regional model's mean at each depth to the outer model's mean over the same area, since tomography
        from relative times does not know it.

    Returns
    -------
    EarthModel

    Examples
    --------
    >>> nodes = pd.MultiIndex.from_product([[0, 10], [0, 10], [100, 300, 500]], names=["lat", "lon", "depth"])
    >>> pd.DataFrame({"dvp(%)": 1.0}, nodes).to_csv("fast.csv")
    >>> fast, plain = ttengine.build_model("fast.csv"), ttengine.build_model("ak135")
    >>> nested = ttengine.recipe.nest(fast, plain)
    >>> (nested.speed("P", [5, 50], 5, 200) / plain.speed("P", 5, 5, 200)).round(3)
    array([1.01, 1.  ])
    """
    inner = _like(regional, outer).volumes
    if not inner or any(volume.axes.is_global for volume in inner):
        raise InputError(f"{regional.name} is not a regional 3-D model. Give the regional model first")
    if relative:
        inner = tuple(_levelled(volume, outer) for volume in inner)
    remarks = [f"{volume.name} takes its mean at each depth from {outer.name}" for volume in inner if relative]
    return _joined(outer, regional, (*outer.volumes, *inner), remarks)


def blend_by_depth(upper: EarthModel, lower: EarthModel, top_km: float, bottom_km: float) -> EarthModel:
    """`upper` above the range and `lower` below it, and within it their mean, weighted linearly by depth.

    Parameters
    ----------
    upper, lower
        The result has the reference of `upper`.
    top_km, bottom_km
        The range of depths.

    Returns
    -------
    EarthModel

    Examples
    --------
    >>> nodes = pd.MultiIndex.from_product([[0, 10], [0, 10], [100, 300, 500]], names=["lat", "lon", "depth"])
    >>> pd.DataFrame({"dvp(%)": 1.0}, nodes).to_csv("fast.csv")
    >>> fast, plain = ttengine.build_model("fast.csv"), ttengine.build_model("ak135")
    >>> mixed, depths = ttengine.recipe.blend_by_depth(fast, plain, 200, 300), [150, 250, 350]
    >>> (mixed.speed("P", 5, 5, depths) / plain.speed("P", 5, 5, depths)).round(3)
    array([1.01 , 1.005, 1.   ])
    """
    if not 0 <= top_km < bottom_km < upper.reference.mantle_base_km:
        raise InputError(f"the range of a blend must run downwards in the mantle, not from {top_km:g} to {bottom_km:g}")
    levels = np.linspace(top_km, bottom_km, 5)
    how = f"{upper.name} gives way to {lower.name} from {top_km:g} to {bottom_km:g} km"
    return blend(upper, lower, lambda _, depth: np.interp(depth, [top_km, bottom_km], [1, 0]), how, levels=levels)


def blend(
    first: EarthModel, second: EarthModel, weight: Values, how: str, *, levels: Floats, maps: Sequence[MapAxes] = ()
) -> EarthModel:
    """The mean of two models' speeds, with this weight on the first, whose reference and surface it keeps.

    The result resolves both models, and `levels` and `maps`.
    """
    whole = _joined(first, second, (), [how])
    first, second = _like(first, whole), _like(second, whole)

    def mixed(axes: MapAxes, depth: Floats) -> Floats:
        share = np.asarray(weight(axes, depth), np.float32)
        return share * change(first, axes, depth) + (1 - share) * change(second, axes, depth)

    name = "blend of " + " and ".join(dict.fromkeys(volume.name for volume in (*first.volumes, *second.volumes)))
    return replace(whole, volumes=resampled(name, whole, [*first.fields, *second.fields], mixed, levels, maps))


def change(model: EarthModel, axes: MapAxes, depth_km: Floats) -> Floats:
    """The volumes' relative change of the reference, at a grid's nodes: (wave, latitude, longitude, depth)."""
    total = np.zeros((2, *axes.shape, len(depth_km)), np.float32)
    for field in model.fields:
        total += field.on_grid(axes, depth_km)
    return total


def resampled(
    name: str,
    model: EarthModel,
    fields: Sequence[Field],
    values: Values,
    levels: Floats,
    maps: Sequence[MapAxes],
    waves: Collection[str] = "PS",
) -> tuple[Volume, ...]:
    """Volumes that hold `values`, on grids that resolve these fields, levels and maps.

    There is one for the globe, if any grid is global, and one for each region. Each holds the whole change there.
    """
    reference, grids = model.reference, [field.axes for field in fields] + list(maps)
    if not grids:
        raise InputError("neither model has a 3-D volume")
    in_core = any(field.volume.depth_km[-1] > reference.mantle_base_km + 50 for field in fields)
    bottom = RADIUS_KM if in_core else reference.mantle_base_km
    depth = merge_levels(levels, np.array([reference.moho_km]), *(field.depth_km for field in fields))
    depth = np.concatenate([[HIGHEST_KM], depth[(depth > HIGHEST_KM) & (depth < bottom)], [bottom]])

    globes = sorted((axes for axes in grids if axes.is_global), key=lambda axes: min(axes.steps))[:1]
    regions = [_refined(axes, min(globes[0].steps) if globes else np.inf) for axes in grids if not axes.is_global]
    chosen: list[MapAxes] = []
    for axes in sorted(regions, key=lambda axes: -np.prod(axes.shape)):
        if not any(_resolves(other, axes) for other in chosen):
            chosen.append(axes)
    volumes = []
    for axes in globes + sorted(chosen, key=lambda axes: -min(axes.steps)):  # the finest comes last, and so holds
        if np.prod(axes.shape) * len(depth) > MAX_NODES / 8:
            raise InputError(f"the result would have {axes.shape[0]} × {axes.shape[1]} × {len(depth)} nodes, too many")
        dvp, dvs = (grid if wave in waves else None for wave, grid in zip("PS", values(axes, depth), strict=True))
        volumes.append(Volume(name, axes, depth, dvp, dvs))
    return tuple(volumes)


def _resolves(axes: MapAxes, other: MapAxes) -> bool:
    """Whether a grid covers another, and is as fine."""
    inside = axes.contains(other.latitude[[0, -1], None], other.longitude, 1e-6).all()
    return bool(inside and max(np.divide(axes.steps, other.steps)) < 1.001)


def _refined(axes: MapAxes, step: float) -> MapAxes:
    """With its nodes, and enough between them to be no coarser than `step`."""
    factors = (max(int(np.ceil(own / step - 1e-6)), 1) for own in axes.steps)
    pairs = zip((axes.latitude, axes.longitude), factors, strict=True)
    return MapAxes(*(np.linspace(axis[0], axis[-1], (len(axis) - 1) * factor + 1) for axis, factor in pairs))


def _like(model: EarthModel, other: EarthModel) -> EarthModel:
    """The volumes of one model, with their speeds kept, on the reference and under the crust of another."""
    return replace(other, volumes=rebased(model.volumes, model.reference, other.reference))


def _joined(main: EarthModel, other: EarthModel, volumes: tuple[Volume, ...], remarks: list[str]) -> EarthModel:
    remarks = list(dict.fromkeys([*main.remarks, *other.remarks, *remarks]))
    if EarthModel(main.reference).fingerprint != EarthModel(other.reference).fingerprint:
        if not other.volumes:
            raise InputError(f"{other.name} has no 3-D volume, and another reference than {main.reference.name}")
        remarks.append(f"the speeds of {other.name} are kept, and are now held against {main.reference.name}")
    crust, relief = main.crust or other.crust, main.topography or other.topography
    moved = main.undulations or rebased_undulations(other.undulations, main.reference)
    return replace(main, volumes=volumes, crust=crust, topography=relief, remarks=tuple(remarks), undulations=moved)


def _levelled(volume: Volume, outer: EarthModel) -> Volume:
    around = dict(zip("PS", change(outer, volume.axes, volume.depth_km), strict=True))
    shifted = {wave: own + volume.layer_means(around[wave] - own) for wave, own in volume.waves.items()}
    return replace(volume, dvp=shifted.get("P"), dvs=shifted.get("S"))
