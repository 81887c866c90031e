"""A damped inversion of a synthetic global model, and how far the null-space shuttle strengthens it."""

import time
from pathlib import Path

SOURCES, STATIONS = 150, 120


def main(data: Path | None) -> None:
    import numpy as np
    from scipy.ndimage import gaussian_filter

    import ttengine
    from ttengine.geometry import destination, distance_azimuth
    from ttengine.model.volume import GridFile, make_volume
    from ttengine.tomography.cells import Cells
    from ttengine.tomography.invert import amplify, update
    from ttengine.tomography.system import RaySystem

    rng = np.random.default_rng(5)

    def anywhere(count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)

    def clustered(count: int) -> tuple[np.ndarray, np.ndarray]:
        centres = (np.resize(axis, count) for axis in anywhere(12))
        return destination(*centres, 20 * np.sqrt(rng.random(count)), rng.uniform(0, 360, count))

    def rms(values: np.ndarray) -> float:
        return float(np.sqrt(np.mean(np.square(values))))

    start = ttengine.build_model("ak135")
    noise = gaussian_filter(rng.normal(size=(30, 60, 120)), 2.5, mode=("reflect", "reflect", "wrap"))
    grid = GridFile(
        np.linspace(0, 2891, 30), np.arange(-88.5, 90, 3), np.arange(0, 360, 3), {"dvp": 0.007 * noise / rms(noise)}
    )
    truth = ttengine.EarthModel(start.reference, (make_volume("synthetic", grid, start.reference),))
    source, station = np.divmod(np.arange(SOURCES * STATIONS), STATIONS)
    sources, stations = np.array([*clustered(SOURCES), rng.uniform(0, 300, SOURCES)]), np.array(clustered(STATIONS))
    near = distance_azimuth(*sources[:2, source], *stations[:, station])[0] < 95
    pairs = *sources[:, source[near]], *stations[:, station[near]], "P", 0.0

    def delays(model: ttengine.EarthModel) -> np.ndarray:
        return ttengine.load(model).predict(*pairs).correction_3d_s

    predictor = ttengine.load(truth)
    predictor.predict(0, 0, 0, 0, 50)
    clock = time.process_time()
    observed = predictor.predict(*pairs).time_s + rng.normal(0, 0.3, near.sum())
    timing = time.process_time() - clock
    cells = Cells.spaced(7.5)
    clock = time.process_time()
    rays = RaySystem.trace(start, cells, *pairs, observed_s=observed, sigma_s=0.3, jobs=1)
    tracing = time.process_time() - clock
    size = 8 * (rays.length_km.nnz + rays.sensitivity_s.nnz) / len(rays.row)
    print(f"{len(rays.row):,} P rays, {cells.size:,} cells of 7.5°: matrices of {size:.0f} bytes a ray,")
    print(
        f"  made in {1e3 * tracing / len(rays.row):.2f} ms a ray, {tracing / timing:.0f} times the cost of a 3-D time"
    )

    points = *anywhere(200_000), np.cbrt(rng.uniform(3480**3, 6371**3, 200_000))
    depth = 6371 - points[2]

    def anomalies(model: ttengine.EarthModel) -> np.ndarray:
        return model.speed("P", *points[:2], depth) / start.reference.speed("P", depth) - 1

    true = anomalies(truth)
    print("damping  smoothing  factor  rms anomaly  gain  correlation with truth  change of the retraced delays")
    for damping, smoothing, factors in ((1, 1, (3, 2)), (3, 3, (3,)), (3, 0, (3,))):
        damped = update(start, rays, damping=damping, smoothing=smoothing, fix_sources=True)
        before, seen = anomalies(damped), delays(damped)
        bent = RaySystem.trace(damped, cells, *pairs, observed_s=observed, jobs=1)
        for factor in factors:
            stronger = amplify(damped, bent, factor=factor)
            after = anomalies(stronger)
            fits = " to ".join(f"{np.corrcoef(true, values)[0, 1]:.2f}" for values in (before, after))
            print(
                f"{damping:7}  {smoothing:9}  {factor:6}  {rms(before):11.3%}  {rms(after) / rms(before) - 1:+4.0%}"
                f"  {fits:>22}  {rms(delays(stronger) - seen) / rms(seen):29.1%}"
            )
