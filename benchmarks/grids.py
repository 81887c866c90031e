"""Stores of station grids beside rays and SciPy's interpolation, alone and under locators. Picks are synthetic."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import cpu_seconds

LOW, HIGH = np.array([40.0, 20, 0]), np.array([41.5, 22, 50])
N_STATIONS, N_PAIRS, N_EVENTS = 12, 30_000, 100


def regional(amplitude: float) -> Any:
    """ak135 with a smooth pattern of 100 km cells."""
    from ttengine import EarthModel, build_model
    from ttengine.model.volume import GridFile, make_volume

    depth, lat, lon = np.arange(0, 201, 5.0), np.arange(38, 44, 0.05), np.arange(17, 25, 0.05)
    change = amplitude * np.cos(depth / 40)[:, None, None] * np.sin(3.5 * lat)[:, None] * np.sin(2.7 * lon)
    reference = build_model("ak135").reference
    volume = make_volume("pattern", GridFile(depth, lat, lon, {"dvp": change, "dvs": change}), reference)
    return EarthModel(reference, (volume,))


def look_ups(store: Any, rays: Any, stations: Any, rng: np.random.Generator) -> None:
    """SciPy gets the same points, as indices into an array of the store's size, and gives no gradient."""
    from scipy.ndimage import map_coordinates

    sources, at = rng.uniform(LOW, HIGH, (N_PAIRS, 3)).T.copy(), rng.integers(0, N_STATIONS, N_PAIRS)
    lat, lon, height = (stations[name].to_numpy()[at] for name in ("latitude", "longitude", "elevation_m"))
    shape = np.array(store.region.shape())
    values = rng.random((N_STATIONS * shape[0], *shape[1:]), np.float32)
    points = ((sources.T - LOW) / (HIGH - LOW) * (shape - 1) + np.outer(at, [shape[0], 0, 0])).T.copy()
    for phase in "PS":
        asks = [partial(one.predict, *sources, lat, lon, phase, height, itemise=False) for one in (store, rays)]
        gap = abs(asks[0]().time_s - asks[1]().time_s)
        works = [*asks, partial(map_coordinates, values, points, order=1), partial(asks[0], itemise=True)]
        ours, traced, peer, itemised = np.median([[cpu_seconds(work, 1) for work in works] for _ in range(7)], axis=0)
        print(
            f"  {phase}: store and rays differ by {np.median(gap):.4f} s (median), {np.percentile(gap, 95):.4f} s"
            f" (95%). A look-up costs {ours / N_PAIRS * 1e6:.2f} µs, {ours / peer:.1f} times map_coordinates;"
            f" itemised, {itemised / N_PAIRS * 1e6:.2f} µs; a ray, {traced / N_PAIRS * 1e6:.1f} µs"
        )


def locators(store: Any, rays: Any, stations: Any, rng: np.random.Generator) -> None:
    """Each with the store and with rays, for P and S picks at every station from a cluster of events."""
    import pandas as pd

    import relocate

    names, km = ["latitude", "longitude", "depth_km"], np.array([111.2, 84.2, 1])
    truth = (40.75, 21, 12) + rng.uniform(-1, 1, (N_EVENTS, 3)) * (15, 15, 6) / km
    events = pd.DataFrame(truth, columns=names).assign(event_id=np.arange(N_EVENTS).astype(str))
    events["time"] = pd.date_range("2020", periods=N_EVENTS, freq="h")
    picks = events.merge(stations, how="cross", suffixes=("", "_to")).merge(pd.Series([*"PS"], name="phase"), "cross")
    travel = rays.time(*(picks[name] for name in [*names, "latitude_to", "longitude_to", "phase", "elevation_m"]))
    picks["time"] += pd.to_timedelta(travel + rng.normal(0, 0.05, len(picks)), unit="s")
    events[names] += rng.normal(0, 1, (N_EVENTS, 3)) / km
    bulletin = relocate.Bulletin.from_frames(events, picks[["event_id", "station", "phase", "time"]], stations)
    methods: dict[str, Callable[[Any], Any]] = {
        "bayes": lambda model: relocate.run(bulletin, model, relocate.Bayes(), jobs=1),
        "dd": lambda model: relocate.double_difference(bulletin, model, jobs=1),
    }
    for name, locate in methods.items():
        misses = [np.linalg.norm((locate(one).events[names] - truth) * km, axis=1) for one in (store, rays)]
        costs = [cpu_seconds(partial(locate, one), 1) for one in (store, rays)]
        print(
            f"  {name}: {costs[0] / N_EVENTS * 1e3:.2f} ms an event with the store, {costs[1] / costs[0]:.1f} times as"
            f" fast as with rays; median errors {np.nanmedian(misses[0]):.2f} and {np.nanmedian(misses[1]):.2f} km"
        )


def main(data: Path | None) -> None:
    import pandas as pd

    from ttengine import build_model, load, make_grids

    rng = np.random.default_rng(0)
    lat, lon, height = rng.uniform((*LOW[:2], 0), (*HIGH[:2], 1500), (N_STATIONS, 3)).T
    codes = [f"S{number}" for number in range(N_STATIONS)]
    stations = pd.DataFrame({"station": codes, "latitude": lat, "longitude": lon, "elevation_m": height})
    models = {"ak135 ±3%": regional(0.03), "ak135 ±10%": regional(0.1)}
    if data and (crust := next(data.rglob("crust1.bnds*"), None)):
        models["CRUST1.0"] = build_model(crust=crust.parent)
    else:
        print("CRUST1.0 is skipped without --data")
    extent = {"region": (LOW[1], HIGH[1], LOW[0], HIGH[0]), "depth_km": (LOW[2], HIGH[2]), "spacing_km": 2}
    with tempfile.TemporaryDirectory() as folder:
        make: Callable[..., Any] = partial(make_grids, output=Path(folder, "grids.h5"), force=True, **extent)
        for name, model in models.items():
            start = time.process_time()
            store = make(stations, model, jobs=1)
            cost = (time.process_time() - start) / (2 * N_STATIONS)
            print(f"{name}: {cost:.2f} CPU s for each grid of {store.region.shape()} nodes")
            for part in (look_ups, locators):
                part(store, load(model), stations, rng)
        walls = []
        for jobs in (1, 2):
            start = time.monotonic()
            make(stations[:8], models["ak135 ±3%"], jobs=jobs)
            walls.append(time.monotonic() - start)
    print(f"16 grids: {walls[0]:.1f} s on one thread, {walls[1]:.1f} s on two: {walls[0] / walls[1]:.2f}×")
