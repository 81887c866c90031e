"""What `relocate learn` gains: under a synthetic slab, from pure noise, and on a real month. And the cost of a row."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import relocate
import ttengine
from benchmarks.peers import cpu_seconds
from benchmarks.real_picks import real_data
from relocate.studies.synthetic.catalogue import Observer
from relocate.studies.synthetic.geography import draw_hypocentres, draw_stations, station_table
from relocate.studies.synthetic.settings import Recipe
from relocate.studies.synthetic.subduction import LATITUDE, TRENCH, subduction_catalogue, subduction_model
from relocate.studies.truth.halves import NEAR_FAR, splits
from ttengine.geometry import destination, offset_km
from ttengine.tomography.pyramid import Pyramid

EVENTS, LOCAL_STATIONS = 600, 25


def main(data: Path | None) -> None:
    slab()
    noise()
    row_cost(data)
    if data:
        real_month(data)


def misses(bulletin: relocate.Bulletin, truth: pd.DataFrame, model: object) -> np.ndarray:
    """Rows of north, east and down, in km."""
    found = relocate.run(bulletin, model, "linear", jobs=1).events
    across = offset_km(truth["latitude"], truth["longitude"], found["latitude"], found["longitude"])
    return np.column_stack([*across, found["depth_km"].to_numpy() - truth["depth_km"].to_numpy()])


def slab() -> None:
    """All events are seen from beyond 10°; a tenth also by a network above them. Those judged are new, and are not."""
    rng, earth = np.random.default_rng(1), ttengine.load(subduction_model(1.7))
    distant = draw_stations(rng, 500)
    distant = distant[np.hypot(distant["latitude"] - LATITUDE, distant["longitude"] - TRENCH - 2) > 10]
    place = LATITUDE + rng.uniform(-4, 4, LOCAL_STATIONS), TRENCH + rng.uniform(-0.5, 5, LOCAL_STATIONS)
    local = station_table(*place, np.zeros(LOCAL_STATIONS)).assign(station=[f"L{k}" for k in range(LOCAL_STATIONS)])

    def observed(seed: int, n: int, n_local: int) -> tuple[relocate.Bulletin, pd.DataFrame]:
        truth = subduction_catalogue(earth, n, seed)[1]
        far = Observer(earth, distant, Recipe(picks=60)).observe(truth, rng)
        near = [Observer(earth, local, Recipe(picks=30, noise=0.3)).observe(truth[:n_local], rng)] if n_local else []
        arrivals = pd.concat([each.arrivals for each in (far, *near)], ignore_index=True)
        return relocate.Bulletin(far.events, arrivals, pd.concat([distant, local], ignore_index=True)), truth

    learned, new = relocate.learn(observed(1, EVENTS, EVENTS // 10)[0], "ak135", jobs=1), observed(2, 200, 0)
    print(learned.summary())
    for name, model in (("ak135", "ak135"), ("the learned model", learned.model), ("the true model", earth)):
        off = misses(*new, model)
        bias, miss = np.hypot(*np.median(off[:, :2], axis=0)), np.median(np.hypot(*off[:, :2].T))
        print(f"  slab, in {name}: epicentres biased by {bias:.1f} km, and {miss:.1f} km off at the median")


def noise() -> None:
    rng, earth = np.random.default_rng(2), ttengine.load("ak135")
    stations, truth = draw_stations(rng, 800), draw_hypocentres(rng, 2 * EVENTS)
    ids, times = [f"e{k}" for k in range(len(truth))], pd.date_range("2020", periods=len(truth), freq="h", tz="UTC")
    parts = [truth.assign(event_id=ids, time=times.as_unit("us"))[side::2].reset_index(drop=True) for side in (0, 1)]
    drawn = [Observer(earth, stations, Recipe()).observe(part, rng) for part in parts]
    old, new = (relocate.Bulletin(each.events, each.arrivals, stations) for each in drawn)
    learned = relocate.learn(old, earth, jobs=1)
    before, after = (np.median(np.hypot(*misses(new, parts[1], model)[:, :2].T)) for model in (earth, learned.model))
    print(f"pure noise: {learned.summary().splitlines()[-1]}; new events miss by {after / before - 1:+.1%} more")


def row_cost(data: Path | None) -> None:
    rng, n = np.random.default_rng(3), 20_000
    earth = ttengine.load(ttengine.build_model(data / "models/uu-p07.nc") if data else subduction_model())
    source = rng.uniform(-60, 60, n), rng.uniform(-180, 180, n), rng.uniform(0, 100, n)
    pairs = *source, *destination(*source[:2], rng.uniform(1, 95, n), rng.uniform(0, 360, n)), "P", 0.0
    pyramid = Pyramid.over(earth.model, *source, 10_000.0)
    parts = [[np.broadcast_to(column, n)[first : first + 2000] for column in pairs] for first in range(0, n, 2000)]
    row = cpu_seconds(lambda: [pyramid.rows(earth.paths(*part, samples=40)) for part in parts])
    time = cpu_seconds(lambda: earth.predict(*pairs))
    print(f"a sensitivity row, with its ray: {row / n * 1e6:.0f} µs, or {row / time:.1f} travel times")


def real_month(data: Path) -> None:
    """The events that are judged play no part in the learning."""
    model, month, sites = real_data(data)
    method = relocate.GridSearch(fix_depth=True)
    judged = next(split for split in splits(month, method, 0, False) if split.name == NEAR_FAR)
    out = pd.concat([sites.events["event_id"], judged.sides[0].events["event_id"]])
    rest = {
        name: table[~table["event_id"].isin(out)] for name in ("events", "arrivals") for table in [getattr(month, name)]
    }
    learned = relocate.learn(replace(month, **rest), model, jobs=1)
    print(learned.summary())
    models = {"UU-P07": ttengine.load(model), "learned": ttengine.load(learned.model)}
    test = relocate.evaluate_models(sites, data / "gt/sites/truth.csv", models, method, subset_draws=0, jobs=1)
    print(test.summary[["model", "n_events", "median_km", "coverage"]].round(2).to_string(index=False))
    pairs = pd.read_csv(data / "models/reference/salsa3d_teleseismic_p_pairs.csv")
    ends = pairs[["source_lat", "source_lon", "source_depth_km", "station_lat", "station_lon"]].to_numpy().T
    for name, predictor in models.items():
        rows = judged.compare(lambda half, at=predictor: relocate.run(half, at, method, jobs=1).events, False)
        delay = predictor.predict(*ends, "P", pairs["station_elevation_m"]).correction_3d_s
        theirs, left = (
            own - own.groupby(pairs["station"]).transform("mean")
            for own in (pairs["delta_ak135_s"], pairs["delta_ak135_s"] - delay)
        )
        print(
            f"{name}: near against far, {len(rows)} events, {rows['apart_km'].median():.1f} km apart,"
            f" {rows['covered'].fillna(0).mean():.0%} within their ellipses;"
            f" explains {1 - left.var() / theirs.var():.0%} of the variance of SALSA3D's delays"
        )
