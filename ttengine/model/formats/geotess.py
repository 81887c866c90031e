"""Models in GeoTess files: whole Earths such as SALSA3D with their station terms, crusts, and RSTT's."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError, naming
from ttengine.geometry import RADIUS_KM, SQUASH
from ttengine.model.earth import EarthModel
from ttengine.model.formats import geotess_file
from ttengine.model.formats.geotess_file import Contents
from ttengine.model.formats.hints import BUILD, Hints
from ttengine.model.formats.shells import Layer, layered_model
from ttengine.model.radial_files import read_radial
from ttengine.model.sites import SiteTerms
from ttengine.model.triangles import Triangles

EQUATOR_KM = 6378.137
RSTT_GRADIENT_KM, RSTT_BASE_KM = 220.0, 330.0
"""RSTT's gradient under the Moho holds down to the first depth. From there its mantle grades into ak135's."""


def read(path: Path, hints: Hints) -> EarthModel:
    with naming(path):
        contents = geotess_file.read(path)
        name, remarks = Path(path.name.removesuffix(".gz")).stem, []
        speeds = np.stack([_speed(contents, wave, hints) for wave in "PS"])
        if np.isnan(speeds).all():
            raise InputError(
                f"it holds {contents.properties['attributeNames']}, and no speed or slowness. If one of those is, pass"
                f" --vp NAME or --vs NAME to {BUILD}"
            )
        if (contents.kinds > 3).any():
            raise InputError("it is a map of a surface, not a 3-D model")
        if re.search("[1-9]", contents.properties.get("eulerRotationAngles", "")):
            raise InputError("its grid is turned by Euler angles, as in a table for one station. We read no such model")
        layers = _layers(contents, speeds)
        if any(layer.name.lower() == "mantle_gradient" for layer in layers):
            layers = _rstt(layers)
            remarks.append(
                f"RSTT's gradient holds to {RSTT_GRADIENT_KM:g} km, and its middle crust is that of Pn and Sn"
            )
        finest = min(layer.spacing_deg for layer in layers)
        model = layered_model(name, layers, remarks, 0.5 if finest < 3 else 1.0)
        return replace(model, site_terms=_site_terms(name, contents))


def _speed(contents: Contents, wave: str, hints: Hints) -> Floats:
    """km/s at each node; NaN if the file lacks the wave."""
    names, units, w = contents.listed("attributeNames"), contents.listed("attributeUnits"), wave.lower()
    pattern = rf"v{w}|{w}(wave)?(slow(ness)?|vel(ocity)?|speed)|(slowness|velocity){w}"
    for number, name in enumerate(names):
        key, unit = re.sub(r"[\W_]", "", name.lower()), re.sub(r"\s", "", "".join(units[number : number + 1]).lower())
        if hints.variables.get(wave, "").lower() == name.lower() or (
            not hints.variables and re.fullmatch(pattern, key)
        ):
            values = np.where(contents.values[:, number] > 0, contents.values[:, number], np.nan)
            if "slow" in key or re.match(r"s(ec(onds?)?)?(/|per)", unit):
                return 1 / values / np.float32(1000 if re.search(r"(/|per)m", unit) else 1)
            return values / np.float32(1000 if unit.startswith("m") else 1)
    return np.full(len(contents.values), np.nan, np.float32)


def _layers(contents: Contents, speeds: Floats) -> list[Layer]:
    """Top first. Radii are scaled to the sphere, since the flattening is a correction of each ray."""
    shape, names = contents.properties.get("earthShape", "WGS84").upper(), contents.listed("layerNames")
    sea_km = np.full(len(contents.vertices), RADIUS_KM)
    if shape != "SPHERE" and not shape.endswith("RCONST"):
        sea_km = EQUATOR_KM / np.sqrt(1 + (1 / SQUASH - 1) * contents.vertices[:, 2] ** 2)
    grids = [Triangles(contents.vertices, corners, shape == "SPHERE") for corners in contents.triangles]
    locators = [cache(grid.locate) for grid in grids]
    ends, layers = np.cumsum(contents.counts), []
    for number, (name, own) in enumerate(zip(names, contents.tessellations, strict=True)):
        counts = contents.counts[number :: len(names)]
        start = np.append(0, np.cumsum(counts))
        nodes = np.repeat(ends[number :: len(names)] + start[:-1], counts) - 1 - np.arange(start[-1])
        used = np.repeat(np.bincount(grids[own].corners.ravel(), minlength=len(counts)) > 0, counts)
        depth = np.where(used, RADIUS_KM * (1 - contents.radius_km[nodes] / np.repeat(sea_km, counts)), np.nan)
        if (
            (np.delete(np.diff(depth), start[1:-1] - 1) < -0.01).any()
            or (depth < -100).any()
            or (depth > RADIUS_KM).any()
        ):
            raise InputError(f"the radii in its layer {name} must be in km, and increase")
        spacing = float(np.percentile(grids[own].sides_deg, 5))
        layers.append(Layer(name, start, depth, np.where(used, speeds[:, nodes], np.nan), locators[own], spacing))
    return layers[::-1]


def _rstt(layers: list[Layer]) -> list[Layer]:
    """One middle crust, and a mantle from the speed under the Moho and its gradient."""
    named = {layer.name.lower(): layer for layer in layers}
    if missing := {"mantle", "middle_crust_n", "middle_crust_g"} - set(named):
        raise InputError(f"it has RSTT's mantle_gradient, but no layer {min(missing)}")
    middle, guide, lid = named["middle_crust_n"], named["middle_crust_g"], named["mantle"]

    def remade(layer: Layer, depth: Floats, speeds: Floats) -> Layer:
        start: Ints = np.arange(len(depth) + 1) * depth.shape[1]
        return replace(layer, start=start, depth_km=depth.ravel(), speeds=speeds.reshape(2, -1).astype(np.float32))

    def first(layer: Layer) -> Floats:
        return layer.speeds[:, layer.start[:-1], None]

    bounds = np.sort(np.hstack([middle.bounds_km, guide.bounds_km]))[:, [0, -1]]
    moho, ak135 = lid.bounds_km[:, :1], read_radial("ak135")
    depth = np.hstack([moho, np.broadcast_to([RSTT_GRADIENT_KM, RSTT_BASE_KM], (len(moho), 2))])
    speeds = first(lid) + np.nan_to_num(first(named["mantle_gradient"])) * (depth - moho)
    speeds[..., -1] = [[ak135.speed(wave, RSTT_BASE_KM)] for wave in "PS"]
    changed = {middle: remade(middle, bounds, np.repeat(first(middle), 2, -1)), lid: remade(lid, depth, speeds)}
    return [changed.get(layer, layer) for layer in layers if layer not in (guide, named["mantle_gradient"])]


def _site_terms(name: str, contents: Contents) -> SiteTerms | None:
    """Of a station's several periods at one place, the last."""
    sites = contents.sites[np.argsort(-np.where(contents.sites[:, 3] < 0, np.inf, contents.sites[:, 3]), kind="stable")]
    sites = sites[np.unique(sites[:, :2].round(3), axis=0, return_index=True)[1]]
    delays = np.zeros((len(sites), 2))
    for column, key in enumerate(contents.site_attributes):
        if found := re.fullmatch(r"(?:TT_SITE_CORRECTION_?)?([PS]?)(?:SLOWNESS)?", key.upper()):
            delays[:, int(found[1] == "S")] = np.where(abs(sites[:, 4 + column]) < 100, sites[:, 4 + column], 0)
    return SiteTerms(name, sites[:, 0], sites[:, 1], delays) if delays.any() else None
