"""The ISC locator: coverage with correlated errors, robustness, speed, and real bulletins."""

import gzip
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.peers import cpu_seconds, taup_call_s

if TYPE_CHECKING:
    import pandas as pd

    from relocate import Bulletin
    from relocate.methods.isc.settings import ISC
    from ttengine.predictor import Predictor

_ORIGIN = np.datetime64("2020-01-01T00:00:00", "us")


def main(data: Path | None) -> None:
    import ttengine

    ak135 = ttengine.load("ak135")
    coverage(ak135)
    robustness(ak135)
    speed(ak135, data)
    if data is None:
        print("Real bulletins: skipped without --data")
        return
    bulletin_2010(ak135, data)
    ground_truth(ak135, data)


def _located(bulletin: "Bulletin", model: "Predictor", method: "ISC") -> "pd.DataFrame":
    from relocate import run

    return run(bulletin, model, method, jobs=1).events


def _misses(events: "pd.DataFrame", truth: "pd.DataFrame") -> tuple[np.ndarray, np.ndarray]:
    """In km, and whether each is inside the ellipse. An event that failed misses by infinity."""
    from ttengine.geometry import KM_PER_DEG, distance_azimuth

    arc, azimuth = distance_azimuth(events.latitude, events.longitude, truth.latitude, truth.longitude)
    km, turn = (
        np.where(events.status == "accepted", arc * KM_PER_DEG, np.inf),
        np.radians(azimuth - events.ellipse_azimuth_deg),
    )
    return km, np.asarray(
        km * np.hypot(np.cos(turn) / events.ellipse_major_km, np.sin(turn) / events.ellipse_minor_km) <= 1
    )


def synthetic(model: "Predictor", n: int, mix: dict[str, int], cluster: int) -> tuple["Bulletin", "pd.DataFrame"]:
    """Events 20 to 200 km deep that start 100 km off, with `mix` picks all round and `cluster` P picks in one place.

    The cluster is 300 km in radius. Errors are the a-priori ones, correlated by the published variogram itself,
    continued to zero at 3,000 km; so they are not drawn from the locator's kernel.
    """
    import pandas as pd

    from relocate import Bulletin
    from relocate.methods.isc.covariance import GENERIC
    from relocate.methods.isc.settings import ISC
    from relocate.select.phase_names import prior_error_s
    from ttengine.geometry import KM_PER_DEG, destination, distance_azimuth

    rng, parts = np.random.default_rng(7), []
    place = {
        "latitude": rng.uniform(-60, 60, n),
        "longitude": rng.uniform(-180, 180, n),
        "depth_km": rng.uniform(20, 200, n),
    }
    truth = pd.DataFrame(
        {"event_id": np.arange(n).astype(str), "time": _ORIGIN + np.arange(n).astype("m8[h]"), **place}
    )
    for event in truth.itertuples():
        source = event.latitude, event.longitude
        ring = destination(
            *source,
            np.append(rng.uniform(30, 90, mix["P"] * 3 // 4), rng.uniform(2, 30, mix["P"]))[: mix["P"]],
            rng.uniform(0, 360, mix["P"]),
        )
        middle = destination(*source, rng.uniform(30, 80), rng.uniform(0, 360))
        dense = destination(*middle, 2.7 * np.sqrt(rng.random(cluster)), rng.uniform(0, 360, cluster))
        latitude, longitude = np.concatenate([ring, dense], axis=1)
        for phase, count in (mix | {"P": mix["P"] + cluster}).items():
            site = np.arange(count) if phase != "S" else mix["P"] - 1 - np.arange(count)
            lat, lon = latitude[site], longitude[site]
            rays = model.predict(*source, event.depth_km, lat, lon, phase)
            apart = KM_PER_DEG * distance_azimuth(lat[:, None], lon[:, None], lat, lon)[0]
            shared = 0.6 - np.interp(apart, [0, *GENERIC, 3000], [0, *GENERIC.values(), 0.6])
            own = np.diag(prior_error_s(phase, rays.distance_deg, ISC()) ** 2)
            time = event.time + pd.to_timedelta(
                rays.time_s + np.linalg.cholesky(shared + own) @ rng.normal(size=count), unit="s"
            )
            columns = {"event_id": event.event_id, "station": [f"{event.event_id}.{k}" for k in site], "phase": phase}
            parts.append(pd.DataFrame(columns | {"time": time, "station_latitude": lat, "station_longitude": lon}))
    latitude, longitude = destination(truth.latitude, truth.longitude, 100 / KM_PER_DEG, rng.uniform(0, 360, n))
    return Bulletin(truth.assign(latitude=latitude, longitude=longitude), pd.concat(parts)), truth


def coverage(model: "Predictor", n: int = 400) -> None:
    from relocate.methods.isc.settings import ISC

    bulletin, truth = synthetic(model, n, {"P": 20, "S": 3, "pP": 6}, cluster=100)
    print(f"{n} synthetic events, 29 picks all round and 100 in a cluster, correlated errors")
    for label, method in (("with the covariance", ISC()), ("without it", ISC(correlated=False))):
        km, inside = _misses(_located(bulletin, model, method), truth)
        print(f"  {label}: {inside.mean():.1%} inside the 90% ellipse, median miss {np.median(km):.1f} km")


def robustness(model: "Predictor", n: int = 300) -> None:
    import pandas as pd

    from relocate.methods.isc.settings import ISC

    bulletin, truth = synthetic(model, n, {"P": 40, "S": 10, "pP": 8, "sP": 4, "PcP": 4}, cluster=0)
    rng, arrivals = np.random.default_rng(8), bulletin.arrivals
    codes, names = pd.factorize(arrivals.phase)
    swapped, gross = (rng.random(len(arrivals)) < share for share in (0.1, 0.05))
    phase = names[(codes + swapped * rng.integers(1, len(names), len(codes))) % len(names)]
    blunder = gross * rng.choice([-1, 1], len(codes)) * rng.uniform(5, 60, len(codes))
    spoilt = replace(
        bulletin, arrivals=arrivals.assign(phase=phase, time=arrivals.time + pd.to_timedelta(blunder, unit="s"))
    )
    clean, dirty = (np.median(_misses(_located(given, model, ISC()), truth)[0]) for given in (bulletin, spoilt))
    print(f"{n} synthetic events, 10% of names swapped and 5% of times 5 to 60 s off")
    print(f"  median miss {clean:.2f} km clean, {dirty:.2f} km spoilt: {dirty / clean - 1:+.1%}")


def speed(model: "Predictor", data: Path | None) -> None:
    from relocate import read_bulletin
    from relocate.methods.isc.settings import ISC

    cases = {"Synthetic": synthetic(model, 1, {"P": 1000, "S": 200, "pP": 200, "sP": 50, "PcP": 50}, cluster=500)[0]}
    if data:
        cases["Peru 2010"] = read_bulletin(data / "catalogues/small/isf21_peru_2010.isf")
    call = taup_call_s()
    for label, bulletin in cases.items():
        used = _located(bulletin, model, ISC()).n_used[0]
        cost = cpu_seconds(lambda given=bulletin: _located(given, model, ISC()))  # type: ignore[misc]
        print(f"{label} event, {len(bulletin.arrivals):,} arrivals, {used:,} used: {cost / call:.0f} TauP calls")


def bulletin_2010(model: "Predictor", data: Path) -> None:
    """The far start has no median of reported origins to fall back on."""
    import pandas as pd

    from relocate import read_bulletin
    from relocate.assess.entropy import clustering_entropy
    from relocate.methods.isc.settings import ISC
    from ttengine.geometry import KM_PER_DEG, destination

    folder = data / "catalogues/isc_2010"
    bulletin = read_bulletin(*sorted(folder.glob("*input*")), stations=[data / "stations/isc_stalist.gz"])
    start = bulletin.events.drop(columns=[name for name in bulletin.events if name.startswith("median_")])
    turn = np.random.default_rng(9).uniform(0, 360, len(start))
    latitude, longitude = destination(start.latitude, start.longitude, 200 / KM_PER_DEG, turn)
    off = replace(bulletin, events=start.assign(latitude=latitude, longitude=longitude))
    method = ISC(mb_table=str(data / "aux/GRmbQ.dat"))
    near, far = (_located(given, model, method) for given in (bulletin, off))
    anew = _located(off, model, replace(method, free_depth=True, depth_grid=str(data / "aux/DefaultDepth0.5.grid")))

    theirs = pd.DataFrame([row for path in sorted(folder.glob("*output*")) for row in _prime_origins(path)])
    theirs = theirs[theirs.defining >= 30]
    delay = abs(start.time.to_numpy("M8[us]") - theirs.time.to_numpy()[:, None])  # their files cut ids to 8 characters
    rows = np.where(
        start.event_id.str[:8].to_numpy() == theirs.event_id.to_numpy()[:, None], delay, delay.max()
    ).argmin(1)
    print(
        f"ISC bulletin of 2010, {len(theirs)} events with 30 defining phases: km at the 50th, 80th and 90th percentile"
    )
    for label, ours, other in (
        ("from the ISC's, starting 200 km off", far, theirs),
        ("the same with --free-depth and the depth grid", anew, theirs),
        ("between the near and the far start", far, near.iloc[rows]),
    ):
        print(f"  {label}: {np.percentile(_misses(ours.iloc[rows], other)[0], [50, 80, 90]).round(2)}")
    for scale in ("mb", "ms"):
        both = near[(near.author == "ISC") & near[f"reported_{scale}"].notna() & (near[f"n_{scale}"] > 0)]
        close = abs(both[scale] - both[f"reported_{scale}"]) <= 0.1
        print(f"  {scale} within 0.1 of the bulletin's ISC value: {close.sum()} of {len(both)}, {close.mean():.1%}")
    before, after = (clustering_entropy(events.latitude, events.longitude) for events in (start, near))
    print(f"  entropy {before:.2f} before, {after:.2f} after")


def _prime_origins(path: Path) -> list[dict[str, object]]:
    """Each event's last origin. Three decimals in the time push the other columns along."""
    found: list[dict[str, object]] = []
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", errors="replace") as file:
        for line in file:
            if line.startswith("Event "):
                found.append({"event_id": line.split()[1]})
            elif line[4:5] == line[7:8] == "/":
                rest = line[line[22].isdigit() :]
                found[-1] |= {
                    "time": np.datetime64(line[:19].replace("/", "-"), "us"),
                    "defining": int(rest[83:87].strip() or 0),
                }
                found[-1] |= {"latitude": float(rest[36:44]), "longitude": float(rest[45:54])}
    return found


def ground_truth(ak135: "Predictor", data: Path) -> None:
    """Coverage on real events; and regional picks alone, in 1-D and in a 3-D crust."""
    import pandas as pd

    from relocate import InputError, read_bulletin, run
    from relocate.methods.isc.settings import ISC
    from ttengine.loading import load
    from ttengine.model.build import build_model

    truth = pd.read_csv(data / "gt/truth.csv", dtype={"event_id": str})
    truth = truth[truth.file.str.endswith(".mnf")]
    lists = [data / "gt/wells/wells_stn.dat", data / "stations/isc_stalist.gz"]
    bulletin = read_bulletin(*(data / "gt" / name for name in truth.file), stations=lists)
    picks = run(bulletin, ak135, ISC(), jobs=1).arrivals
    regional = replace(bulletin, arrivals=bulletin.arrivals[picks.distance_deg.between(1.5, 15)])
    crust = load(build_model(crust=data / "models/crust1.0"))
    print(f"Ground truth: {len(truth)} events of Wells and Mangyshlak")
    for label, given, model, method in (
        ("all picks, ak135", bulletin, ak135, ISC()),
        ("all picks, ak135, without the covariance", bulletin, ak135, ISC(correlated=False)),
        ("all picks, CRUST1.0", bulletin, crust, ISC()),
        ("1.5 to 15 degrees, ak135", regional, ak135, ISC()),
        ("1.5 to 15 degrees, CRUST1.0", regional, crust, ISC()),
        ("1.5 to 15 degrees, LITHO1.0", regional, None, ISC()),
    ):
        try:
            model = model or load(build_model("litho1.0"))
        except InputError as error:
            print(f"  {label}: skipped, {error}")
            continue
        events = _located(given, model, method)
        km, inside = _misses(events, truth)
        print(
            f"  {label}: median miss {np.median(km):.1f} km, {inside.sum()} of {len(km)} inside the ellipse,"
            f" median rms {events.rms_s.median():.2f} s"
        )
