"""Putting an Earth model together from files."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ttengine.errors import InputError, log
from ttengine.io.stored import format_of
from ttengine.model import bundle
from ttengine.model.earth import EarthModel
from ttengine.model.radial import RadialModel
from ttengine.model.radial_files import BUILT_IN, is_radial, read_radial
from ttengine.model.surface import read_crust1
from ttengine.model.volume import UNITS, GridFile, Volume, make_volume

Source = str | PathLike[str]


def build_model(
    *files: Source,
    reference: Source | None = None,
    crust: Source | None = None,
    topography: Source | None = None,
    vp: str | None = None,
    vs: str | None = None,
    units: str | None = None,
) -> EarthModel:
    """A model from 3-D files, a 1-D model or a bundle, with a crust and topography if they are given.

    `reference` is a built-in name or a 1-D file; without it a file's own word counts, else ak135. `crust` is
    CRUST1.0's folder and `topography` a netCDF map. `vp` and `vs` name variables, and `units` (km/s, m/s, percent
    or fraction) gives theirs, for files that do not say. Where files overlap, the later one holds.
    """
    if units is not None and units not in UNITS:
        raise InputError(f"units must be one of {', '.join(UNITS)}, not {units!r}")
    radial = [str(name) for name in files if is_radial(str(name))] + ([str(reference)] if reference else [])
    if len(set(radial)) > 1:
        raise InputError(f"a model has one 1-D reference, not {' and '.join(radial)}")
    paths = [_existing(name) for name in files if not is_radial(str(name))]
    variables = {wave: name for wave, name in (("P", vp), ("S", vs)) if name}
    parts = [(path, bundle.read(path) if format_of(path) else _read_grid(path, variables, units)) for path in paths]

    remarks: list[str] = []
    base = read_radial(radial[0]) if radial else None
    owns = [
        part.reference if isinstance(part, EarthModel) else base or _named(path, part, remarks) for path, part in parts
    ]
    base = base or next((own for own in owns if own), read_radial("ak135"))
    volumes: list[Volume] = []
    for (path, part), own in zip(parts, owns, strict=True):
        remarks += part.remarks if isinstance(part, EarthModel) else [f"{path.name}: {text}" for text in part.remarks]
        found = part.volumes if isinstance(part, EarthModel) else [_volume(path, part, own or base)]
        same = own is None or EarthModel(own).fingerprint == EarthModel(base).fingerprint
        volumes += [volume if same or own is None else volume.rebased(own, base) for volume in found]

    bundles = [part for _, part in reversed(parts) if isinstance(part, EarthModel)]
    layers = read_crust1(Path(crust)) if crust else next((part.crust for part in bundles if part.crust), None)
    relief = next((part.topography for part in bundles if part.topography), None)
    if topography:
        from ttengine.model.netcdf import read_topography

        relief = read_topography(_existing(topography))
    model = EarthModel(base, tuple(volumes), layers, relief, tuple(remarks))
    report(model, known=[note for part in bundles for note in part.notes])
    return model


def report(model: EarthModel, known: Sequence[str] = ()) -> None:
    """Log the model's notes, but for those that the user was told when a bundle was built."""
    for note in model.notes:
        if note not in known:
            log.warning(note)


def _existing(name: Source) -> Path:
    path = Path(name)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. To use CRUST1.0, pass it to `ttengine model build --crust`")
    if not path.exists():
        raise InputError(f"{path}: no such file, and not a built-in model ({', '.join(BUILT_IN)})")
    return path


def _read_grid(path: Path, variables: dict[str, str], units: str | None) -> GridFile:
    from ttengine.model import netcdf  # xarray is slow to import

    if not netcdf.is_netcdf(path):
        raise InputError(
            f"{path}: not a model that we read: .tvel, .nd, netCDF, or a bundle from `ttengine model build`"
        )
    return netcdf.read_grid(path, variables, units)


def _named(path: Path, grid: GridFile, remarks: list[str]) -> RadialModel | None:
    """The reference that a file's perturbations are against; None for absolute speeds."""
    name = re.sub(r"\W", "", (grid.reference or "").lower()).replace("iaspei", "iasp")
    if name in BUILT_IN:
        return read_radial(name)
    if not any(key.startswith("d") for key in grid.values):
        return None
    if name:
        raise InputError(
            f"{path}: its perturbations are against {grid.reference!r}, which is not built in. Pass --reference to"
            f" `ttengine model build`: {', '.join(BUILT_IN)}, or a .tvel or .nd file"
        )
    remarks.append(f"{path.name} names no reference model; taking ak135 (--reference gives another)")
    return read_radial("ak135")


def _volume(path: Path, grid: GridFile, reference: RadialModel) -> Volume:
    try:
        return make_volume(path.stem, grid, reference)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
