"""Putting an Earth model together from files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ttengine.base.errors import InputError, log, naming
from ttengine.base.io.stored import format_of
from ttengine.model import bundle
from ttengine.model.advice import advice
from ttengine.model.earth import EarthModel
from ttengine.model.formats import geotess, geotess_file, gypsum, litho, llnl, principal, read_grid
from ttengine.model.formats.crust1 import read_crust1
from ttengine.model.formats.hints import BUILD, Hints
from ttengine.model.radial import RadialModel
from ttengine.model.radial_files import BUILT_IN, from_table, is_radial, mean_profile, read_radial
from ttengine.model.surface import Crust, Undulations
from ttengine.model.volume import GridFile, Volume, make_volume

Source = str | PathLike[str]
_UNNAMED = ("", "unknown", "none", "na")


def build_model(
    *files: Source | pd.DataFrame,
    reference: Source | None = None,
    crust: Source | None = None,
    topography: Source | None = None,
    vp: str | None = None,
    vs: str | None = None,
    wave: str | None = None,
    units: str | None = None,
    origin: tuple[float, float] | None = None,
    rotation: float = 0.0,
) -> EarthModel:
    """A model from files, with a crust and topography if they are given.

    Parameters
    ----------
    files
        3-D files, a 1-D model, "litho1.0" or bundles. Where they overlap, the later one holds.
    reference
        A built-in name or a 1-D file. Without it a file's own word counts, else ak135.
    crust
        CRUST1.0's folder, "litho1.0", or a GeoTess or LLNL-G3D model whose crust is taken.
    topography
        A netCDF map of heights.
    vp, vs
        The variables that hold these speeds. These and the rest are for files that do not say.
    wave
        The "P" or "S" of a file with one.
    units
        "km/s", "m/s", "percent" or "fraction".
    origin, rotation
        Latitude and longitude, and an angle, all in degrees, that place a flat grid.

    Returns
    -------
    EarthModel

    Examples
    --------
    >>> ttengine.build_model("iasp91")
    EarthModel(iasp91)
    """
    model, known = assemble(files, Hints(vp, vs, wave, units, origin, rotation), reference, crust, topography)
    report(model, known)
    return model


@np.errstate(over="ignore", invalid="ignore")  # the parts of a model refuse what is not finite
def assemble(
    files: Sequence[Source | pd.DataFrame],
    hints: Hints,
    reference: Source | None = None,
    crust: Source | None = None,
    topography: Source | None = None,
) -> tuple[EarthModel, list[str]]:
    """What `build_model` gives, in silence; and the notes that were given when its bundles were built."""
    names = [str(name) for name in files if not isinstance(name, pd.DataFrame)]
    radial = {name: read_radial(name) for name in names if is_radial(name)}
    radial |= {f"table {n + 1}": from_table(item) for n, item in enumerate(files) if isinstance(item, pd.DataFrame)}
    paths = [
        Path(litho.NAME) if _is_litho(name) else principal(_existing(name)) for name in names if name not in radial
    ]
    parts = {path: _read(path, hints) for path in dict.fromkeys(paths)}
    if reference:
        radial[str(reference)] = read_radial(str(reference))
    remarks: list[str] = []
    for path, part in list(parts.items()):
        remarks += part.remarks if isinstance(part, EarthModel) else [f"{path.name}: {text}" for text in part.remarks]
        if isinstance(part, GridFile) and part.local and len(part.latitude) == 1:
            radial[str(path)] = mean_profile(_stem(path), path, part)
            del parts[path]
    if len({id(model) for model in radial.values()}) > 1:
        raise InputError(f"a model has one 1-D reference, not {' and '.join(radial)}")

    given = next(iter(radial.values()), None)
    owns = {path: _own_reference(path, part, given, remarks) for path, part in parts.items()}
    base = given or next(filter(None, owns.values()), None) or _default_reference(parts)
    volumes: list[Volume] = []
    for path, part in parts.items():
        own = owns[path] or base
        with naming(path):
            found = part.volumes if isinstance(part, EarthModel) else [make_volume(_stem(path), part, own)]
            volumes += rebased(found, own, base)

    bundles = [part for part in reversed(parts.values()) if isinstance(part, EarthModel)]
    layers = _crust(crust) if crust else next((part.crust for part in bundles if part.crust), None)
    relief = next((part.topography for part in bundles if part.topography), None)
    if topography:
        from ttengine.model.formats.netcdf import read_topography

        relief = read_topography(_existing(topography))
    moved = rebased_undulations(next((part.undulations for part in bundles if part.undulations), None), base)
    sites = next((part.site_terms for part in bundles if part.site_terms), None)
    errors = next((part.errors for part in bundles if part.errors), "")
    model = EarthModel(base, tuple(volumes), layers, relief, tuple(dict.fromkeys(remarks)), moved, sites, errors)
    told = [part for path, part in parts.items() if isinstance(part, EarthModel) and not _is_layered(path)]
    return model, [note for part in told for note in notes(part)]


def rebased(volumes: Sequence[Volume], old: RadialModel, new: RadialModel) -> tuple[Volume, ...]:
    """The same speeds, against another reference."""
    same = EarthModel(old).fingerprint == EarthModel(new).fingerprint
    return tuple(volume if same else volume.rebased(old, new) for volume in volumes)


def rebased_undulations(moved: Undulations | None, new: RadialModel) -> Undulations | None:
    """The same surfaces, as offsets from the nearest discontinuities of another reference."""
    if moved is None:
        return None
    jumps = np.append(new.jumps_km(), np.inf)
    nearest = jumps[abs(jumps - moved.depth_km[:, None]).argmin(axis=1)]
    if (far := abs(nearest - moved.depth_km) > 25).any():
        raise InputError(
            f"{new.name} has no discontinuity near {moved.depth_km[far][0]:g} km, where {moved.name} has one"
        )
    return replace(moved, depth_km=nearest, offset_km=moved.offset_km + (moved.depth_km - nearest).astype(np.float32))


def notes(model: EarthModel) -> list[str]:
    """What was assumed, and what to beware of."""
    return model.notes + advice(model)


def report(model: EarthModel, known: Sequence[str] = ()) -> None:
    """Log the model's notes, but for those that the user was told before."""
    for note in notes(model):
        if note not in known:
            log.warning(note)


def _is_litho(name: Source) -> bool:
    return str(name).lower() == litho.NAME.lower()


def _stem(path: Path) -> str:
    return re.sub(r"(\.[PS]\.mod|\.\d+\.m)$", "", Path(path.name.removesuffix(".gz")).stem)


def _existing(name: Source) -> Path:
    path = Path(name)
    if path.is_dir() and not gypsum.is_gypsum(path) and not llnl.is_llnl(path):
        raise InputError(f"{path}: this is a folder. To use CRUST1.0, pass it to `ttengine model build --crust`")
    if not path.exists():
        raise InputError(f"{path}: no such file, and not a built-in model ({', '.join(BUILT_IN)}, litho1.0)")
    return path


def _is_layered(path: Path) -> bool:
    """Whether it is LLNL-G3D's folder or a GeoTess file."""
    return llnl.is_llnl(path) if path.is_dir() else path.is_file() and geotess_file.is_geotess(path)


def _layered(path: Path, hints: Hints) -> EarthModel:
    return llnl.read(path) if path.is_dir() else geotess.read(path, hints)


def _read(path: Path, hints: Hints) -> EarthModel | GridFile:
    if _is_litho(path):
        return litho.model()
    if _is_layered(path):
        return _layered(path, hints)
    if path.is_dir():
        return gypsum.read(path)
    return bundle.read(path, EarthModel) if format_of(path) else read_grid(path, hints)


def _crust(name: Source) -> Crust:
    path = Path(name)
    if _is_layered(path):
        if crust := _layered(path, Hints()).crust:
            return crust
        raise InputError(f"{path}: it holds no crust")
    return litho.crust() if _is_litho(name) else read_crust1(path)


def _own_reference(
    path: Path, part: EarthModel | GridFile, given: RadialModel | None, remarks: list[str]
) -> RadialModel | None:
    """The reference that a file's perturbations are against; None if any will do."""
    if isinstance(part, EarthModel):
        return part.reference
    name = re.sub(r"\W", "", (part.reference or "").lower().split("(")[0]).replace("iaspei", "iasp")
    relative = any(key.startswith("d") for key in part.values)
    if given:
        if relative and name in BUILT_IN and name != given.name.lower():
            remarks.append(
                f"{path.name} is against {part.reference}, but its perturbations are put on {given.name}, as asked."
                " Its speeds are then not those that fitted its data"
            )
        return given
    if name in BUILT_IN:
        return read_radial(name)
    if not relative:
        return None
    if name not in _UNNAMED:
        raise InputError(
            f"{path}: its perturbations are against {part.reference!r}, which is not built in. Pass --reference to"
            f" {BUILD}: {', '.join(BUILT_IN)}, or a .tvel or .nd file"
        )
    remarks.append(f"{path.name} names no reference model; taking ak135 (--reference gives another)")
    return read_radial("ak135")


def _default_reference(parts: dict[Path, EarthModel | GridFile]) -> RadialModel:
    """A local model on its own is set in its mean profile, which suits the stations just outside it."""
    grids = [(path, part) for path, part in parts.items() if isinstance(part, GridFile) and part.local]
    if len(grids) < max(len(parts), 1):
        return read_radial("ak135")
    path, grid = grids[0]
    return mean_profile(f"the mean of {_stem(path)}", path, grid)
