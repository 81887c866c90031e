"""The full size: 450,000 synthetic events with 27.4 million arrivals, relocated and then learned from.

The picks are made in UU-P07 with CRUST1.0. Learning starts from ak135 with that crust, and so has UU-P07 to find.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ttengine
from benchmarks.peers import measure, taup_call_s, use_test_worlds
from benchmarks.relocation import PICKS, catalogue, earth, relocation


def main(data: Path | None, events: int = 450_000) -> None:
    if data is None:
        print("It needs --data")
        return
    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        relocate_all(bulletin := catalogue(model, events), model)
        learn_from_all(bulletin, model, data)


def relocate_all(bulletin: Path, model: Path) -> None:
    used = measure(*relocation(bulletin, model))
    found = pd.read_csv(f"{bulletin}-out/events.csv", engine="pyarrow")
    each = used.cpu_s / (len(found) * PICKS)
    print(
        f"{used.cpu_s / 60:.1f} CPU-minutes, {used.wall_s / 60:.1f} minutes by the clock, peak {used.peak_mb:.0f} MB; "
        f"{each * 1e6:.0f} µs per arrival, 1/{taup_call_s() / each:.0f} of a TauP call; {_judged(bulletin)}"
    )


def learn_from_all(bulletin: Path, model: Path, data: Path) -> None:
    start, learned = (model.with_name(name) for name in ("start.h5", "learned.h5"))
    ttengine.build_model("ak135", crust=data / "models/crust1.0", topography=data / "models/etopo20.nc").save(start)
    used = measure("relocate", "learn", bulletin, "--model", start, "-o", learned, "--force")
    print(f"learning: {used.cpu_s / 60:.1f} CPU-minutes, peak {used.peak_mb:.0f} MB")
    new = catalogue(model, 1000)
    for tried in (start, learned, model):
        measure(*relocation(new, tried))
        print(f"  1,000 new events in {tried.name}: {_judged(new)}")
    rng, models = np.random.default_rng(0), [ttengine.build_model(path) for path in (start, learned, model)]
    sources = pd.read_csv(new / "truth.csv")[["latitude", "longitude"]].to_numpy().T
    places = {
        "the globe": (np.degrees(np.arcsin(rng.uniform(-1, 1, 5000))), rng.uniform(-180, 180, 5000)),
        "under the epicentres": sources,
    }
    for name, place in places.items():
        figures = []
        for depth in (100, 300, 800, 1500, 2500):
            plain, found, true = (each.speed("P", *place, depth) for each in models)
            figures.append(f"{np.corrcoef(found - plain, true - plain)[0, 1]:.2f} at {depth} km")
        print(f"  correlation of P anomalies with the truth, {name}: {', '.join(figures)}")


def _judged(bulletin: Path) -> str:
    use_test_worlds()
    import worlds

    found, truth = pd.read_csv(f"{bulletin}-out/events.csv", engine="pyarrow"), pd.read_csv(bulletin / "truth.csv")
    miss, inside = worlds.misses_km(found, truth)[0], worlds.in_ellipse(found, truth)
    return f"median epicentre error {np.median(miss):.1f} km, {inside.mean():.1%} in the 90% ellipse"
