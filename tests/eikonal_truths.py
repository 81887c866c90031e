"""Synthetic slabs, lids and crustal roots, and rays in them against eikonal solutions."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from eikonalfm import factored_fast_marching
from scipy.ndimage import gaussian_filter, map_coordinates
from worlds import Ball, R, position

import ttengine
from ttengine import EarthModel
from ttengine.model.axes import MapAxes
from ttengine.model.radial_files import read_radial
from ttengine.model.surface import Undulations, layered_crust
from ttengine.model.volume import GridFile, make_volume

LATITUDE, LONGITUDE = np.array([-90.0, 0, 90]), np.arange(-180, 180, 0.5)
VP = np.array([3.8, 2.5, 4.0, 5.0, 6.0, 6.4, 7.0])


def model_with(reference, depth, latitude, longitude, change):
    change = np.broadcast_to(change, (len(depth), len(latitude), len(longitude)))
    grid = GridFile(depth, latitude, longitude, {"dvp": change, "dvs": change})
    return ttengine.load(EarthModel(reference, (make_volume("test", grid, reference),)), sphere=True)


def crust_of(tops):
    """From the tops along the equator: (8,) or (longitude, 8)."""
    tops = np.broadcast_to(np.asarray(tops, float), (3, len(LONGITUDE), 8))
    vp = np.broadcast_to(VP, (3, len(LONGITUDE), 7))
    return layered_crust("test", LATITUDE, LONGITUDE, tops, vp, vp / 1.75)


def slab_errors():
    """Of bent and of unbent P times through a 5% slab across the antimeridian, against an eikonal solution."""

    def slab(x, z):
        return 0.05 * np.exp(-0.5 * ((x - 0.6 * z) / 55) ** 2 - (z / 600) ** 8)

    depth, lon = np.arange(0, 900, 6.0), np.arange(-10, 10, 0.06)
    plain = Ball().model().reference
    predictor = model_with(plain, depth, np.array([-8.0, 8]), lon + 180, slab(lon * 111.2, depth[:, None])[:, None])
    h = 4.0
    x, y = np.meshgrid(np.arange(4600, 6400, h), np.arange(-1200, 4400, h), indexing="ij")
    z, east = np.maximum(R - np.hypot(x, y), 0), np.degrees(np.arctan2(y, x))
    speed = Ball().vp(np.stack([x, y, 0 * x], -1)).clip(1)
    node, reach = (400, 326), np.linspace(5, 42, 40)  # the source lies beside the slab, 170 km deep
    at = (position(0, reach)[:, :2] - [4600, -1200]).T / h
    bent, straight = (
        map_coordinates(factored_fast_marching(v, node, (h, h), 2), at, order=1)
        for v in (speed * (1 + slab(east * 111.2, z)), speed)
    )
    truth = Ball().time(position(0, east[node], z[node]), position(0, reach)) * bent / straight
    got = predictor.predict(0, east[node] + 180, z[node], 0, reach + 180)

    rays = ttengine.load(EarthModel(plain), sphere=True).paths(0, east[node], z[node], 0, reach, "P", 0, samples=250)
    unbent = np.bincount(rays.ray, rays.time_s / (1 + slab(rays.longitude * 111.2, rays.depth_km)))
    return got.time_s - truth, unbent - truth


def root_errors(depth):
    """Of first P under a crustal root, and of ak135 there, against an eikonal solution."""
    moho = 28 + 22 * np.exp(-0.5 * ((LONGITUDE - 3) / 1.2) ** 2)
    crust = crust_of(np.outer(moho, [0, 0, 0, 0, 0, 1 / 3, 2 / 3, 1]))
    predictor = ttengine.load(EarthModel(read_radial("ak135"), crust=crust), sphere=True)
    h = 0.5
    x, y = np.meshgrid(R + h * np.arange(-400, 2), h * np.arange(1900), indexing="ij")
    speed = predictor.model.speed("P", 0, np.degrees(np.arctan2(y, x)), R - np.hypot(x, y))
    node, reach = (400 - round(depth / h), 0), np.linspace(0.3, 8, 30)
    factor = factored_fast_marching(speed, node, (h, h), 2)
    station = position(0, reach)[:, :2]
    truth = map_coordinates(factor, ((station - [x[0, 0], 0]) / h).T, order=1) * np.hypot(*(station - [x[node], 0]).T)
    return [model.predict(0, 0, depth, 0, reach).time_s - truth for model in (predictor, predictor.reference)]


def lithosphere():
    """A synthetic Moho and fast lid that undulate, over a slow layer."""
    rng, axis, depth = np.random.default_rng(2), np.arange(-30.0, 31), np.arange(40.0, 301, 10)
    noise = [gaussian_filter(rng.normal(size=(61, 61)), 1.5) for _ in range(2)]
    base, lid = (values / values.std() for values in noise)
    change = np.where(
        depth[:, None, None] < 110 + 30 * base, 0.025 + 0.012 * lid, -0.03 * (300 - depth[:, None, None]) / 200
    )
    moho = 32 + 9 * np.sin(LONGITUDE / 1.5) * np.cos(LONGITUDE / 4.3)
    crust, ak135 = crust_of(np.outer(moho, [0, 0, 0.05, 0.05, 0.05, 1 / 3, 2 / 3, 1])), read_radial("ak135")
    return EarthModel(ak135, (make_volume("lid", GridFile(depth, axis, axis, {"dvp": change}), ak135),), crust)


def slab_in_3d():
    """A synthetic 6% slab, 80 km thick, that dips at 55° under an arc."""
    depth, axis, ak135 = np.arange(0, 601, 10.0), np.arange(-6, 6.01, 0.1), read_radial("ak135")
    east, z = (axis + 1 + 0.04 * axis[:, None] ** 2) * 111.2, depth[:, None, None]
    change = 0.06 * np.exp(-0.5 * ((0.82 * east - 0.57 * z) / 35) ** 2 - (z / 500) ** 8)
    return EarthModel(ak135, (make_volume("slab", GridFile(depth, axis, axis, {"dvp": change}), ak135),))


def bulge(jump, offset):
    """ak135 with a discontinuity moved down everywhere, and the same as a 1-D model. Its rock fills the gap."""
    ak135, globe = read_radial("ak135"), MapAxes(np.linspace(-90, 90, 37), np.linspace(-180, 180, 73))
    rows = np.column_stack([ak135.depth_km, ak135.vp, ak135.vs])
    (above, below), moved = rows[rows[:, 0] == jump], jump + offset
    there = [moved, *(ak135.speed(wave, moved) for wave in "PS")]
    gap = [above, [moved, *above[1:]], there] if offset > 0 else [there, [moved, *below[1:]], below]
    depth, vp, vs = np.vstack([rows[rows[:, 0] < gap[0][0]], gap, rows[rows[:, 0] > gap[-1][0]]]).T
    undulations = Undulations("bulge", globe, np.array([float(jump)]), np.full((*globe.shape, 1), offset, np.float32))
    return EarthModel(ak135, undulations=undulations), EarthModel(replace(ak135, depth_km=depth, vp=vp, vs=vs))


def errors_in_3d(model, rng, box, deepest_km, step_km, stations, sources=500):
    """Of P rays between random points of a box (south, north, west, east), against a store of eikonal grids."""
    south, north, west, east = box
    sites = pd.DataFrame(
        {"latitude": rng.uniform(south, north, stations), "longitude": rng.uniform(west, east, stations)}
    )
    sites["station"] = [f"S{number}" for number in range(stations)]
    with tempfile.TemporaryDirectory() as folder:
        extent = {"region": (west, east, south, north), "depth_km": (0, deepest_km), "spacing_km": step_km}
        store = ttengine.make_grids(sites, model, Path(folder, "a.h5"), **extent, phases="P", sphere=True, jobs=1)
        source = rng.uniform([south, west, 1], [north, east, deepest_km], (sources, stations, 3)).transpose(2, 0, 1)
        pairs = *source, sites.latitude.to_numpy(), sites.longitude.to_numpy()
        return ttengine.load(model, sphere=True).predict(*pairs).time_s - store.predict(*pairs).time_s


def dipping_moho(axes, source, dip_deg, depth_km=34.3, speeds=(6.0, 8.0)):
    """Speeds at the nodes, as means over their heights, for a plane that dips along x; and the exact first arrivals."""
    x, y, z = np.ix_(*(axis - at for axis, at in zip(axes, source, strict=True)))
    (slow, fast), dip, under = 1 / np.array(speeds), np.radians(dip_deg), depth_km - source[2]
    mantle = np.clip((z - under - x * np.tan(dip)) / np.diff(axes[2])[0] + 0.5, 0, 1) + 0 * y
    height, down = under * np.cos(dip), z * np.cos(dip) - x * np.sin(dip) + 0 * y  # normal to the plane
    along, critical = np.hypot(x * np.cos(dip) + z * np.sin(dip), y), np.sqrt(slow**2 - fast**2)
    legs = 2 * height - down
    head = np.where(along * critical > legs * fast, along * fast + legs * critical, np.inf)
    above = np.minimum(head, slow * np.hypot(along, down))
    crossing, step = along / 2, along / 4
    for _ in range(20):  # by bisection, on Snell's law
        rest = along - crossing
        miss = slow * crossing * np.hypot(rest, down - height) - fast * rest * np.hypot(crossing, height)
        crossing, step = crossing - np.sign(miss) * step, step / 2
    below = slow * np.hypot(crossing, height) + fast * np.hypot(along - crossing, down - height)
    return 1 / (slow + mantle * (fast - slow)), np.where(down > height, below, above)
