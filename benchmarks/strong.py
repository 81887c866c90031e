"""First arrivals in strong structure: against the eikonal solver and TauP, and bent rays against searched ones."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import show
from benchmarks.peers import cpu_seconds, use_test_worlds

N_RAYS = 4000


def bulge_beside_taup(rng: np.random.Generator) -> None:
    from eikonal_truths import bulge
    from obspy.taup import TauPyModel
    from obspy.taup.taup_create import build_taup_model

    import ttengine

    moved, same = bulge(660, 10)
    rows = same.reference
    with tempfile.TemporaryDirectory() as folder:
        table = np.column_stack([rows.depth_km, rows.vp, rows.vs, np.full(len(rows.vp), 3)])
        np.savetxt(Path(folder, "bulge.tvel"), table, header="P\nS", comments="")
        build_taup_model(Path(folder, "bulge.tvel"), folder, verbose=False)
        taup = TauPyModel(str(Path(folder, "bulge.npz")))
    depth, arc = np.repeat([10.0, 150, 550], 50), rng.uniform(5, 80, 150)
    for wave in "PS":
        known = [taup.get_travel_times(*at, [wave.lower(), wave])[0].time for at in zip(depth, arc, strict=True)]
        got = ttengine.load(moved, sphere=True).time(0, 0, depth, 0, arc, wave)
        show(f"{wave} with the 660 km discontinuity 10 km deeper, against TauP", got - np.array(known))


def bent_beside_searched(name: str, model: Any, rng: np.random.Generator) -> None:
    """Rays as they are traced by default, in Eurasia, against those of a search everywhere."""
    import ttengine
    from ttengine.geometry import destination
    from ttengine.model.axes import MapAxes

    everywhere = MapAxes(np.array([-90.0, 90]), np.array([-180.0, 0, 180])), np.full((2, 3), 9, np.float32)
    with patch("ttengine.rays.medium.strength", return_value=everywhere):
        searched = ttengine.load(model)
    usual = ttengine.load(model)
    for near, far in ((0.2, 2), (2, 8), (8, 28)):
        lat, lon, depth, arc, azimuth = rng.uniform((25, 20, 7, near, 0), (50, 145, 40, far, 360), (N_RAYS, 5)).T
        pairs = lat, lon, depth, *destination(lat, lon, arc, azimuth)
        for wave in "PS":
            show(f"{name}, {near} to {far}°, {wave}", usual.time(*pairs, wave) - searched.time(*pairs, wave))
        costs = [cpu_seconds(partial(one.time, *pairs), 1) / N_RAYS * 1e6 for one in (usual, searched)]
        print("  a P ray costs {:.0f} µs, and a searched one {:.0f} µs".format(*costs))


def main(data: Path | None) -> None:
    use_test_worlds()
    from eikonal_truths import errors_in_3d, slab_in_3d

    from ttengine import build_model

    rng = np.random.default_rng(0)
    bulge_beside_taup(rng)
    show("P in a 6% slab, against grids at 4 km", errors_in_3d(slab_in_3d(), rng, (-3, 3, -3, 3), 400, 4.0, 4))
    if data is None:
        print("USTClitho2.0 and UU-P07 need --data")
        return
    china = build_model(next(data.rglob("MOD-USTClitho2.0*")))
    errors = errors_in_3d(china, np.random.default_rng(0), (29, 32, 100, 103.5), 40, 1.0, 3)
    show("P in USTClitho2.0, against grids at 1 km", errors)
    mantle, crust = next(data.rglob("uu-p07.nc")), next(data.rglob("crust1.bnds*")).parent
    bent_beside_searched("UU-P07", build_model(mantle), rng)
    bent_beside_searched("UU-P07 with CRUST1.0", build_model(mantle, crust=crust), rng)
