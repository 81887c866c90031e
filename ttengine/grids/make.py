"""Making a store, resuming one, and adding to one.

Each finished grid is saved at once in a folder beside the store. The store is replaced when all are there.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ttengine import phases as names
from ttengine.base import resources
from ttengine.base.distribute import distribute
from ttengine.base.errors import InputError, log
from ttengine.base.threads import thread_count
from ttengine.eikonal.mesh import MAX_NODES
from ttengine.eikonal.peer import require_pykonal
from ttengine.geometry import HIGHEST_KM, wrap_longitude
from ttengine.grids import far, file
from ttengine.grids.file import Contents, Grid, Recipe, Site
from ttengine.grids.medium import mean_profile
from ttengine.grids.near import Box, NearField
from ttengine.grids.region import Axes, Region
from ttengine.grids.store import GridStore
from ttengine.loading import Model, load
from ttengine.model.earth import EarthModel
from ttengine.rays.tracer import RayPredictor
from ttengine.stations import read_stations

BYTES_PER_NODE = {"ttengine": 32, "pykonal": 250}
"""Of a station's box, with the results that wait to be saved."""
_SMALLER = "Use a wider --spacing or a smaller region"


class _Task(NamedTuple):
    site: Site
    phase: str
    box: Box | None
    """For the eikonal solver; None for rays."""


@dataclass(frozen=True)
class _Solvers:
    rays: RayPredictor
    near: NearField
    choices: dict[int, Axes]


def make_grids(
    stations: pd.DataFrame | str | PathLike[str] | Sequence[str | PathLike[str]],
    model: Model,
    output: str | PathLike[str],
    *,
    region: tuple[float, float, float, float],
    depth_km: tuple[float, float],
    spacing_km: float,
    phases: str | Iterable[str] = ("P", "S"),
    sphere: bool = False,
    solver: str = "ttengine",
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Callable[[int, int | None], None] = lambda done, total: None,
) -> GridStore:
    """Write a store of grids: the times from each station to all sources in a region.

    A store at `output` keeps its grids and gains those that it lacks.

    Parameters
    ----------
    stations
        A table, or files of any station format.
    model, sphere
        As for `load`.
    output
        The HDF5 file.
    region
        West, east, south and north, in degrees.
    depth_km
        The top and the bottom.
    spacing_km
        Between nodes.
    phases
        Their names.
    solver
        "ttengine" or "pykonal".
    jobs, scheduler
        The number of threads, or the address of a Dask scheduler.
    force
        Make anew a store from another model or with other settings, which is otherwise refused.
    progress
        A function of the grids done and their total.

    Returns
    -------
    Predictor
        The store.

    Examples
    --------
    >>> stations = pd.DataFrame({"station": ["ABC"], "latitude": [0.0], "longitude": [0.0]})
    >>> extent = dict(region=(-0.1, 0.1, -0.1, 0.1), depth_km=(0, 12), spacing_km=2)
    >>> store = ttengine.make_grids(stations, "ak135", "grids.h5", **extent, phases="P")
    >>> store.predict(0, 0, 5.8, 0, 0, "P").time_s.round(2)
    array([1.])
    """
    path, area, wanted = Path(output), Region.of(region, depth_km, spacing_km), _phases(phases)
    if solver not in BYTES_PER_NODE:
        raise InputError(f"solver must be one of {', '.join(BYTES_PER_NODE)}, not {solver}")
    if solver == "pykonal":
        require_pykonal()
    rays = load(model, sphere=sphere)
    if not isinstance(rays, RayPredictor):
        raise InputError(f"{rays.name}: grids are made from an Earth model, not from other grids")
    if area.bottom_km >= rays.deepest_km:
        raise InputError(f"depth: sources must lie above {rays.deepest_km:g} km")
    if (nodes := math.prod(area.shape())) > MAX_NODES:
        raise InputError(f"each grid would have {nodes:,} nodes, and the limit is {MAX_NODES:,}. {_SMALLER}")
    listed = _stations(stations, rays.deepest_km)
    recipe = Recipe(rays.fingerprint, area, rays.sphere, solver)
    old = _existing(path, recipe, force)
    kept, known = (old.grids, old.stations) if old else ((), ())

    done = {(grid.site, grid.phase) for grid in kept}
    needed = [(site, phase) for site in sorted({site for _, site in listed}) for phase in wanted]
    needed = [key for key in needed if key not in done]
    if not needed and set(listed) <= set(known):
        log.info(f"{path} holds all these grids already")
        return GridStore(path)
    folder = path.with_name(f"{path.name}.parts")
    parts = {key: folder / f"{recipe.digest(*key)}.part" for key in needed}
    profile = RayPredictor(old.profile, sphere=rays.sphere) if old else _profile(rays, area)
    jumps = rays.reference.interfaces_km(area.low[:1], area.low[1:2])[0]
    choices = {factor: area.axes(factor, jumps) for factor in far.COARSENINGS}
    solvers = _Solvers(rays, NearField(rays.model, profile, area, solver), choices)
    tasks = [_Task(*key, solvers.near.plan(*key)) for key in needed if not _is_sound(parts[key])]
    if len(tasks) < len(needed):
        log.info(f"Resuming: {len(needed) - len(tasks)} of {len(needed)} grids are finished")
    jobs = _check_resources(solvers.near, tasks, path, [*kept], parts.values(), jobs, scheduler)

    progress(len(needed) - len(tasks), len(needed))
    for count, grid in enumerate(distribute(_make, solvers, tasks, jobs=jobs, scheduler=scheduler), 1):
        file.write_part(grid, recipe, parts[grid.site, grid.phase])
        progress(len(needed) - len(tasks) + count, len(needed))
    made = [file.closed_part(part) for part in parts.values()]
    _remark(made, listed)
    resources.check_disk(
        path, sum(grid.values.nbytes for grid in [*kept, *made]), "Make room, then run it again to resume"
    )
    file.write(replace(_outline(solvers, recipe), stations=[*known, *listed], grids=[*kept, *made]), path)
    with suppress(OSError):
        for leftover in [*folder.glob("*.part"), *folder.glob(".*.part.*.tmp")]:
            leftover.unlink()
        folder.rmdir()
    return GridStore(path)


def _make(solvers: _Solvers, task: _Task) -> Grid:
    if task.box is None:
        return far.ray_grid(solvers.rays, solvers.near.region, solvers.choices, task.site, task.phase)
    return solvers.near.solve(task.site, task.phase, task.box)


def _phases(given: str | Iterable[str]) -> list[str]:
    listed = given.split(",") if isinstance(given, str) else given
    wanted = list(dict.fromkeys(names.standard_name(name) for name in listed if name.strip()))
    for name in wanted or ["an empty list"]:
        if not names.parse(name):
            raise InputError(f"phases: {name} is not a phase that we can trace")
    return wanted


def _stations(source: object, deepest_km: float) -> list[tuple[str, Site]]:
    """Codes and positions. A missing elevation is sea level."""
    table = read_stations(*(source if isinstance(source, list | tuple) else [source]))
    if table.empty:
        raise InputError("the station list holds no station")
    elevation = table.get("elevation_m", pd.Series(0.0, table.index)).fillna(0.0)
    places = np.column_stack([table["latitude"], wrap_longitude(table["longitude"]), elevation]).round(7) + 0.0
    listed = [(str(code), Site(*place)) for code, place in zip(table["station"], places.tolist(), strict=True)]
    for code, site in listed:
        if not HIGHEST_KM <= site.depth_km < deepest_km:
            raise InputError(f"station {code}: an elevation of {site.elevation_m:g} m is out of range")
    return listed


def _existing(path: Path, recipe: Recipe, force: bool) -> Contents | None:
    if path.is_dir():
        raise InputError(f"{path}: it is a folder; give the name of a file")
    if force or not path.exists():
        return None
    if not file.is_store(path):
        raise InputError(f"{path}: it exists, and is not a store of grids. Use --force to replace it")
    old = file.read(path)
    differences = {
        f"from another model ({old.model_name}, hash {old.recipe.model_hash})": "model_hash",
        f"for {old.recipe.region}": "region",
        "with --sphere" if old.recipe.sphere else "without --sphere": "sphere",
        f"with --solver {old.recipe.solver}": "solver",
    }
    for how, setting in differences.items():
        if getattr(old.recipe, setting) != getattr(recipe, setting):
            raise InputError(f"{path}: it was made {how}. Write to another name, or use --force to replace it")
    return old


def _is_sound(part: Path) -> bool:
    with suppress(InputError):
        return part.exists() and file.read_part(part) is not None
    return False


def _profile(rays: RayPredictor, region: Region) -> RayPredictor:
    """The region's mean profile; the reference if rays cannot be traced in that to every distance."""
    with suppress(InputError):
        profile = RayPredictor(EarthModel(mean_profile(rays.model, region)), sphere=rays.sphere)
        arcs, depths = np.geomspace(1e-3, 20, 80), np.linspace(region.top_km, region.bottom_km, 20)[:, None]
        if all(np.isfinite(profile.layered(wave, arcs, depths)).all() for wave in "PS"):
            return profile
    return rays.reference


def _outline(solvers: _Solvers, recipe: Recipe) -> Contents:
    """A store without stations."""
    axes = {"eikonal": recipe.region.axes(), **{f"rays-{factor}": axes for factor, axes in solvers.choices.items()}}
    lat, lon, _ = axes["eikonal"]
    ground = solvers.rays.ground_km(lat[:, None], lon[None, :]).astype(np.float32)
    models = solvers.rays.reference.model, solvers.near.profile.model
    return Contents(recipe, solvers.rays.name, *models, axes, ground, errors=solvers.rays.errors)


def _check_resources(
    near: NearField,
    tasks: list[_Task],
    path: Path,
    kept: list[Grid],
    parts: Iterable[Path],
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Say how large the job is, and refuse it if it cannot fit. Returns the number of threads that fit."""
    shape, boxes = near.region.shape(), [task.box for task in tasks if task.box]
    each, from_rays = 4 * math.prod(shape), len(tasks) - len(boxes)
    finished = sum(grid.values.nbytes for grid in kept) + sum(part.stat().st_size for part in parts if part.exists())
    size = finished + len(boxes) * each
    shared = 4 * near.outer.nodes * len({task.phase for task in tasks if task.box})
    own = max([BYTES_PER_NODE[near.solver] * box.nodes for box in boxes] + [6 * each])
    free = math.inf if scheduler else resources.free_memory()
    threads = int(max(min(thread_count(jobs), len(tasks), (free - shared) / own), 1))
    log.info(
        f"{len(tasks)} grids to make over {' × '.join(map(str, shape))} nodes: {len(boxes)} by the eikonal solver and "
        f"{from_rays} from rays. The store takes {resources.in_words(size)}"
        + f", and rays up to {resources.in_words(2 * from_rays * each)} more" * bool(from_rays)
        + f". Memory: {resources.in_words(shared + threads * own)} for {threads} thread{'s' * (threads > 1)}"
    )
    if shared + own > free or any(box.nodes > 0.9 * MAX_NODES for box in boxes):
        limit = (
            f"{resources.in_words(free)} are free" if shared + own > free else "the solver cannot index so many nodes"
        )
        raise InputError(f"one grid needs {resources.in_words(shared + own)} of memory, and {limit}. {_SMALLER}")
    resources.check_disk(path, size + len(boxes) * each, f"New grids lie there twice until the end. {_SMALLER}")
    return threads


def _remark(grids: list[Grid], stations: list[tuple[str, Site]]) -> None:
    code = {site: name for name, site in stations}
    traced = [(grid, grid.part) for grid in grids if grid.method == "rays" and grid.part]
    if empty := [grid for grid, part in traced if np.isnan(file.read_part(part).values[0]).all()]:
        log.warning(f"{len(empty)} grids are empty, as the phase does not reach there: {_list(empty, code)}")
    if rough := [grid for grid in grids if not far.is_accurate(grid)]:
        log.warning(
            f"{len(rough)} grids from rays are up to {max(grid.error_s for grid in rough):.3f} s off (95%), or lack up "
            f"to {max(grid.lost for grid in rough):.0%} of the sources, even at the full spacing: {_list(rough, code)}"
        )


def _list(grids: list[Grid], code: dict[Site, str]) -> str:
    return ", ".join(f"{code[grid.site]} {grid.phase}" for grid in grids[:6]) + ", ..." * (len(grids) > 6)
