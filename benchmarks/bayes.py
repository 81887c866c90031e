"""Full posteriors: calibration, mirror peaks, cost, the fitted error model, and NonLinLoc's Alaska sample."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from relocate import Bulletin
    from ttengine import Predictor

EVENTS = 2000
REGION, DEPTHS_KM = (159.0, 160.5, 52.0, 53.0), (0.0, 100.0)
"""The prior from which the synthetic events are drawn."""
NETWORKS = {  # latitudes and longitudes
    "good": ([52.5, 52.2, 52.9, 53.3, 53.2, 52.4, 51.7, 51.6, 52.3, 52.7],
             [159.7, 160.1, 159.3, 160.3, 158.8, 161.1, 160.5, 159.1, 158.4, 160.4]),
    "one-sided": ([53.0, 53.1, 53.25, 52.8, 53.5], [157.9, 158.1, 158.0, 157.7, 158.3]),
}  # fmt: skip


def main(data: Path | None) -> None:
    import ttengine

    earth = ttengine.load("ak135")
    cost(earth)
    mirror(earth)
    for name in NETWORKS:
        calibration(earth, name)
    error_model(earth)
    if data:
        alaska(data / "local" / "nonlinloc_alaska")
    else:
        print("NonLinLoc's sample: skipped without --data")


def simulate(earth: "Predictor", sites: Any, n: int, seed: int, **fixed: float) -> tuple["Bulletin", "pd.DataFrame"]:
    """P and S at each station, with errors drawn by the formulas of Droznin and others. All start in the middle."""
    import numpy as np
    import pandas as pd

    from relocate import Bulletin
    from ttengine.geometry import KM_PER_DEG, distance_azimuth

    rng, (west, east, south, north), count = np.random.default_rng(seed), REGION, len(sites[0])
    truth = pd.DataFrame(
        {
            "event_id": np.arange(n).astype(str),
            "time": pd.date_range("2018-01-01", periods=n, freq="h", tz="UTC"),
            "latitude": np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([south, north])), n))),
            "longitude": rng.uniform(west, east, n),
            "depth_km": rng.uniform(*DEPTHS_KM, n),
        }
    ).assign(**fixed)
    stations = pd.DataFrame({"station": [f"S{k}" for k in range(count)], "latitude": sites[0], "longitude": sites[1]})
    stations["elevation_m"] = rng.uniform(0, 1500, count).round()
    picks, is_s = pd.concat([stations, stations]), np.arange(2 * count) >= count
    lat, lon, phase = picks.latitude.to_numpy(), picks.longitude.to_numpy(), np.where(is_s, "S", "P")
    source = (truth[name].to_numpy()[:, None] for name in ("latitude", "longitude", "depth_km"))
    rays = earth.predict(*source, lat, lon, phase, picks.elevation_m.to_numpy())
    travel = rays.time_s.reshape(n, -1)
    p_time = np.tile(travel[:, :count], 2)
    sigma = np.where(is_s, np.maximum(0.5, 0.16 * p_time**0.53), np.maximum(0.3, 0.14 * p_time**0.42))
    apart = distance_azimuth(lat[:, None], lon[:, None], lat, lon)[0]
    reach = np.hypot(rays.distance_deg.reshape(n, -1), truth.depth_km.to_numpy()[:, None] / KM_PER_DEG)
    between = np.where(is_s[:, None] == is_s, 0.55, 0.3) * np.exp(-apart / 0.15)
    matrix = np.where(apart < 1e-6, 0.55, between * (2 * apart < reach[:, None] + reach[:, :, None]))
    noise = sigma * (np.linalg.cholesky(matrix + 0.45 * np.eye(2 * count)) @ rng.normal(size=(n, 2 * count, 1)))[..., 0]
    rows = truth.loc[truth.index.repeat(2 * count), ["event_id", "time"]]
    time = rows.time + pd.to_timedelta((travel + noise).ravel(), "s")
    arrivals = rows.assign(station=np.tile(picks.station, n), phase=np.tile(phase, n), time=time)
    starts = truth.assign(latitude=(south + north) / 2, longitude=(west + east) / 2, depth_km=30.0)
    return Bulletin.from_frames(starts, arrivals.reset_index(drop=True), stations), truth


def calibration(earth: "Predictor", name: str, n: int = EVENTS) -> None:
    import numpy as np

    import relocate
    from relocate.methods.bayes.posteriors import Posteriors
    from relocate.methods.bayes.settings import Bayes

    bulletin, truth = simulate(earth, NETWORKS[name], n, 1)
    prior = Bayes(
        preset="paper", prior_region="/".join(map(str, REGION)), min_depth_km=DEPTHS_KM[0], max_depth_km=DEPTHS_KM[1]
    )
    result = relocate.run(bulletin, earth, prior, jobs=1)
    posteriors, events = Posteriors(result), result.events
    levels = np.array([posteriors[row[0]].level(*row[2:]) for row in truth.itertuples(index=False)])
    held = ", ".join(f"{np.mean(levels < level):.1%} in the {level:.0%}" for level in (0.5, 0.9, 0.95))
    depth = np.mean(abs(events.depth_km - truth.depth_km) <= events.depth_error_km)
    print(f"{name} network (gap {events.gap_deg.median():.0f}°), {n} events: truth {held} region;")
    print(f"  {depth:.1%} within the depth error; several peaks in {np.mean(events.n_peaks > 1):.1%}")


def mirror(earth: "Predictor") -> None:
    import numpy as np

    import relocate
    from relocate.methods.bayes.posteriors import Posteriors
    from relocate.methods.bayes.settings import Bayes

    line = np.linspace(51.5, 53.5, 8), np.full(8, 159.0)
    bulletin, _ = simulate(earth, line, 50, 2, longitude=159.8, depth_km=15.0)
    result = relocate.run(bulletin, earth, Bayes(preset="paper"), jobs=1)
    posteriors = Posteriors(result)
    peaks = [posteriors[name].peaks for name in posteriors.event_id]
    excess = [np.where(abs(top[:, 1]) < 50, 1, -1) @ top[:, 3] for top in peaks]  # the sides lie 108 km apart
    print(
        f"line of stations, 50 events: {(result.events.n_peaks > 1).sum()} have several peaks; "
        f"the two sides' masses differ by at most {np.abs(excess).max():.3f}"
    )


def cost(earth: "Predictor") -> None:
    import numpy as np

    import relocate
    from benchmarks.peers import cpu_seconds, taup_call_s
    from relocate.methods.bayes.settings import Bayes

    rng, taup = np.random.default_rng(3), taup_call_s()
    bulletin, _ = simulate(earth, (rng.uniform(51, 54, 15), rng.uniform(157.5, 162, 15)), 50, 3)
    for method in (Bayes(), Bayes(likelihood="edt")):
        each = cpu_seconds(lambda method=method: relocate.run(bulletin, earth, method, jobs=1)) / 50  # type: ignore[misc]
        print(f"{method.likelihood}, 30 picks: {1e3 * each:.0f} ms an event, {each / taup:.1f} TauP calls")


def error_model(earth: "Predictor") -> None:
    import numpy as np

    import relocate
    from relocate.methods.bayes.fit import fit_errors
    from relocate.methods.linear.settings import Linear

    rng = np.random.default_rng(4)
    hubs = np.repeat(rng.uniform([50.5, 156.5], [54.5, 163], (20, 2)), 3, axis=0)
    bulletin, _ = simulate(earth, (hubs + rng.normal(0, 0.08, hubs.shape)).T, 500, 4)
    fitted = fit_errors(relocate.run(bulletin, earth, Linear(preset="paper", sigma_s_s=0.5), jobs=1))
    print(f"errors fitted to 500 events at 60 stations: {fitted}")


def alaska(folder: Path) -> list[float]:
    """For each event, the squared distance of our maximum from the middle of NonLinLoc's ellipsoid, in its units."""
    import numpy as np

    import relocate
    from relocate.methods.bayes.settings import Bayes
    from ttengine.geometry import KM_PER_DEG, distance_azimuth

    # As its control file has it: vp/vs 1.68, EDT, errors of 2% of the time, a box from -5 to 100 km deep, and only
    # stations whose grids of 400 km cover that box.
    errors = "p_scale=0.02", "p_power=1", "s_scale=0.0336", "s_power=1"
    method = Bayes(
        preset="paper",
        likelihood="edt", error_model=errors, sigma_p_s=0.05, sigma_s_s=0.05, regional_residual_s=1000,
        above_ground=True, max_depth_km=100, prior_region="-151.85/-148.15/60.1/61.9",
    )  # fmt: skip
    bulletin = relocate.read_bulletin(next(folder.glob("*.obs")), stations=[folder / "station_coordinates.txt"])
    sites = bulletin.stations
    corners = np.array([[60.1, 60.1, 61.9, 61.9], [-151.8, -148.2, -151.9, -148.1]])[..., None]
    near = distance_azimuth(*corners, sites.latitude, sites.longitude)[0].max(axis=0) * KM_PER_DEG < 400
    covered = relocate.Bulletin(bulletin.events, bulletin.arrivals, sites[near])
    events = relocate.run(covered, folder / "nlloc_sample.in", method, jobs=1).events

    text, squares = (folder / "alaska.sum.grid0.loc.hyp").read_text(), []
    middles = re.findall(r"ExpectLat (\S+) Long (\S+) Depth (\S+)", text)
    moments = re.findall(r"CovXX (\S+) XY (\S+) XZ (\S+) YY (\S+) YZ (\S+) ZZ (\S+)", text)
    for ours, middle, moment in zip(
        events.itertuples(), np.array(middles, float), np.array(moments, float), strict=True
    ):
        arc, azimuth = distance_azimuth(middle[0], middle[1], ours.latitude, ours.longitude)
        turn = np.radians(azimuth)
        offset = np.array([arc * KM_PER_DEG * np.sin(turn), arc * KM_PER_DEG * np.cos(turn), ours.depth_km - middle[2]])
        squares.append(float(offset @ np.linalg.solve(moment[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]], offset)))
    print(
        f"Alaska: {sum(square <= 3.53 for square in squares)} of {len(squares)} maxima lie inside NonLinLoc's 68% "
        f"ellipsoid (χ² under 3.53): {', '.join(f'{square:.2f}' for square in squares)}"
    )
    return squares
