"""The eikonal solver beside pykonal and eikonalfm. All models are synthetic."""

import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.peers import measure, use_test_worlds

SOURCE = np.array([100.0, 100.0, 10.0])


def box(spacing: float) -> list[np.ndarray]:
    return [np.arange(0, km + spacing / 2, spacing) for km in (200, 200, 100)]


def gradient(spacing: float) -> np.ndarray:
    axes = box(spacing)
    return np.tile(4 + 0.04 * axes[2], (len(axes[0]), len(axes[1]), 1))


def gradient_times(spacing: float, source: np.ndarray = SOURCE) -> np.ndarray:
    """The closed form."""
    offsets = np.ix_(*(axis - at for axis, at in zip(box(spacing), source, strict=True)))
    squares = sum(offset**2 for offset in offsets)
    return np.arccosh(1 + 0.04**2 * squares / (2 * gradient(spacing) * (4 + 0.04 * source[2]))) / 0.04


def rough(spacing: float) -> np.ndarray:
    """A ±10% checkerboard of 20 km cells over a Moho at 35 km. A node on the Moho has the mean slowness."""
    x, y, z = np.ix_(*box(spacing))
    mantle = np.clip((z - 35) / spacing + 0.5, 0, 1)
    checkers = np.sin(np.pi * x / 20) * np.sin(np.pi * y / 20) * np.cos(np.pi * z / 20)
    return (1 + 0.1 * checkers) / (mantle / 8.0 + (1 - mantle) / 6.0)


def ours(speed: np.ndarray, spacing: float, source: np.ndarray = SOURCE) -> np.ndarray:
    from ttengine.eikonal.solve import solve_eikonal

    return solve_eikonal(speed, box(spacing), source).times_s


def eikonalfm(speed: np.ndarray, spacing: float) -> np.ndarray:
    import eikonalfm as peer

    node, steps = tuple((SOURCE / spacing).astype(int)), (spacing,) * 3
    return peer.factored_fast_marching(speed, node, steps, 2) * peer.distance(speed.shape, steps, node, indexing="ij")


def pykonal(speed: np.ndarray, spacing: float) -> np.ndarray:
    import pykonal as peer

    solver, node = peer.EikonalSolver(coord_sys="cartesian"), tuple((SOURCE / spacing).astype(int))
    solver.velocity.min_coords, solver.velocity.node_intervals = (0, 0, 0), (spacing,) * 3
    solver.velocity.npts, solver.velocity.values = speed.shape, speed
    solver.traveltime.values[node], solver.unknown[node] = 0, False
    solver.trial.push(*node)
    solver.solve()
    return solver.traveltime.values


def pykonal_point(speed: np.ndarray, spacing: float) -> np.ndarray:
    from ttengine.eikonal.mesh import Mesh
    from ttengine.eikonal.peer import march_pykonal

    return march_pykonal(Mesh(tuple(box(spacing))), 1 / speed, SOURCE).times_s


def rms_ms(error: np.ndarray) -> float:
    return 1000 * float(np.sqrt(np.mean(np.square(error, dtype=float))))


def solvers() -> None:
    use_test_worlds()
    from eikonal_truths import dipping_moho

    peers = [peer for peer in (eikonalfm, pykonal, pykonal_point) if find_spec(peer.__name__.removesuffix("_point"))]
    finest = ours(rough(0.5), 0.5)
    models = {
        "gradient": lambda km: (gradient(km), gradient_times(km)),
        "Moho": lambda km: dipping_moho(box(km), SOURCE, 0),
        "dip 10°": lambda km: dipping_moho(box(km), SOURCE, 10),
        "rough": lambda km: (rough(km), finest[:: 2 * km, :: 2 * km, :: 2 * km]),
    }
    print("The rough model has no closed form: its errors are against this solver at 0.5 km.")
    print(f"{'model':<9} {'km':>2}  {'solver':<14} {'ms rms':>7} {'M nodes/s':>10} {'ours is':>8}")
    for name, model in models.items():
        for spacing in (2, 1):
            speed, truth = model(spacing)
            costs = {}
            for solver in [ours, *peers][: None if spacing == 2 else 2]:
                start = time.process_time()
                times = solver(speed, spacing)
                costs[solver] = time.process_time() - start
                print(
                    f"{name:<9} {spacing:>2}  {solver.__name__:<14} {rms_ms(times - truth):>7.2f} "
                    f"{speed.size / costs[solver] / 1e6:>10.2f} {costs[solver] / costs[ours]:>7.1f}×"
                )
    between = SOURCE + [0.7, -0.9, 0.9]  # noqa: RUF005
    errors = (rms_ms(ours(gradient(km), km, between) - gradient_times(km, between)) for km in (2, 1))
    print("A source between nodes: {:.2f} ms rms at 2 km, {:.2f} at 1 km".format(*errors))


def memory() -> None:
    script = (
        "import numpy as np; from ttengine.eikonal.solve import solve_eikonal; axis = np.arange({}.0); "
        "speed = np.tile((4 + 0.04 * axis).astype('f4'), (len(axis), len(axis), 1)); "
        "solve_eikonal(speed, [axis] * 3, (1, 1, 1)).times_s"
    )
    small, large = (measure("python", "-c", script.format(size)).peak_mb for size in (3, 160))
    print(f"Peak memory, with float32 speeds and the times: {(large - small) * 2**20 / 160**3:.1f} bytes per node")


def main(data: Path | None) -> None:
    solvers()
    memory()
