"""An Earth model as one HDF5 file. The layout is in docs/models.md."""

import json
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

import h5py
import numpy as np

from ttengine.base.errors import InputError
from ttengine.base.io.stored import creating, numbers, opening
from ttengine.model.axes import MapAxes
from ttengine.model.learned import LearnedTerms
from ttengine.model.parts import OPTIONAL, Parts
from ttengine.model.radial import RadialModel
from ttengine.model.sites import SiteTerms
from ttengine.model.surface import Crust, Topography, Undulations
from ttengine.model.volume import Volume

FORMAT, VERSION = "ttengine-model", 2
_TYPES: dict[str, type] = {"edges": np.int64, "keys": np.int64, "value_s": np.float32, "information": np.float32}
Whole = TypeVar("Whole", bound=Parts)


def write(model: Parts, path: Path) -> None:
    """As version 1 if it has none of the `OPTIONAL` parts, so that earlier releases can open it too."""
    version = VERSION if any(getattr(model, name) is not None for name in OPTIONAL) else 1
    with creating(path, FORMAT, version, model.fingerprint) as file:
        write_group(model, file)


def read(path: Path, kind: type[Whole]) -> Whole:
    with opening(path, FORMAT, VERSION) as file:
        model = read_group(file, kind)
        if model.fingerprint != file.attrs["model_hash"]:
            raise InputError("its contents do not match its hash: it is damaged, or was edited. Build it again")
    return model


def write_group(model: Parts, root: h5py.Group) -> None:
    def add(key: str, name: str, axes: MapAxes | None, **arrays: np.ndarray | None) -> h5py.Group:
        group = root.create_group(key)
        group.attrs["name"] = name
        for label, values in {
            **arrays,
            **({"latitude": axes.latitude, "longitude": axes.longitude} if axes else {}),
        }.items():
            if values is not None:
                group[label] = values
        return group

    root.attrs["remarks"] = json.dumps(model.remarks)
    plain = model.reference
    group = add("reference", plain.name, None, depth_km=plain.depth_km, vp=plain.vp, vs=plain.vs)
    group.attrs["sea_floor_km"] = plain.sea_floor_km
    if plain.named_moho_km is not None:
        group.attrs["moho_km"] = plain.named_moho_km
    for number, volume in enumerate(model.volumes):
        add(f"volumes/{number}", volume.name, volume.axes, depth_km=volume.depth_km, dvp=volume.dvp, dvs=volume.dvs)
    if crust := model.crust:
        add("crust", crust.name, crust.axes, top_km=crust.top_km, vp=crust.vp, vs=crust.vs)
    if relief := model.topography:
        add("topography", relief.name, relief.axes, height_km=relief.height_km)
    if moved := model.undulations:
        add("undulations", moved.name, moved.axes, depth_km=moved.depth_km, offset_km=moved.offset_km)
    if sites := model.site_terms:
        add("site_terms", sites.name, None, **{item.name: getattr(sites, item.name) for item in fields(sites)[1:]})
    if model.errors:
        root.attrs["errors"] = model.errors


def read_group(root: h5py.Group, kind: type[Whole]) -> Whole:
    def head(group: h5py.Group) -> tuple[str, MapAxes]:
        return str(group.attrs["name"]), MapAxes(numbers(group, "latitude"), numbers(group, "longitude"))

    def volume(group: h5py.Group) -> Volume:
        dvp, dvs = (numbers(group, key, np.float32) if key in group else None for key in ("dvp", "dvs"))
        return Volume(*head(group), numbers(group, "depth_km"), dvp, dvs)

    group = root["reference"]
    depth, vp, vs = (numbers(group, key) for key in ("depth_km", "vp", "vs"))
    moho = float(group.attrs["moho_km"]) if "moho_km" in group.attrs else None
    reference = RadialModel(str(group.attrs["name"]), depth, vp, vs, moho, float(group.attrs["sea_floor_km"]))
    volumes = tuple(volume(root[f"volumes/{number}"]) for number in range(len(root.get("volumes", ()))))
    crust = relief = moved = sites = None
    if group := root.get("crust"):
        crust = Crust(*head(group), *(numbers(group, key, np.float32) for key in ("top_km", "vp", "vs")))
    if group := root.get("topography"):
        relief = Topography(*head(group), numbers(group, "height_km", np.float32))
    if group := root.get("undulations"):
        moved = Undulations(*head(group), numbers(group, "depth_km"), numbers(group, "offset_km", np.float32))
    if group := root.get("site_terms"):
        terms = LearnedTerms if "keys" in group else SiteTerms
        columns = (numbers(group, item.name, _TYPES.get(item.name, np.float64)) for item in fields(terms)[1:])
        sites = terms(str(group.attrs["name"]), *columns)
    remarks = tuple(map(str, json.loads(root.attrs["remarks"])))
    return kind(
        reference,
        volumes,
        crust,
        relief,
        remarks,
        undulations=moved,
        site_terms=sites,
        errors=str(root.attrs.get("errors", "")),
    )
