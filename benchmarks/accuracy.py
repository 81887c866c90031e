"""Travel times and locations against ObsPy TauP, EllipticiPy, a closed form and a fine eikonal solution."""

from pathlib import Path

import numpy as np

from benchmarks.peers import use_test_worlds


def show(what: str, errors: np.ndarray, unit: str = "ms", scale: float = 1000) -> None:
    median, high = np.percentile(abs(errors) * scale, [50, 99])
    print(f"{what}: median {median:.2f} {unit}, 99th percentile {high:.2f} {unit} ({len(errors)} cases)")


def main(data: Path | None) -> None:
    use_test_worlds()
    import eikonal_truths
    import worlds
    from ellipticipy import ellipticity_correction
    from obspy.taup import TauPyModel

    import relocate
    import ttengine
    from ttengine.geometry import destination

    rng, taup = np.random.default_rng(0), TauPyModel("ak135")
    ranges = {"P": (0.2, 95), "S": (0.2, 79), "pP": (35, 95), "sP": (35, 95), "PcP": (5, 80), "PKIKP": (120, 179)}
    ranges |= {"PKiKP": (60, 140), "PP": (60, 160), "ScS": (5, 80), "SKS": (85, 125)}
    round_earth, flattened, plain, figure = ttengine.load("ak135", sphere=True), ttengine.load("ak135"), [], []
    for depth in (3.0, 27.0, 130.0, 580.0):
        for phase, (near, far) in ranges.items():
            for arc in near + (far - near) * rng.random(4) ** 2:
                names = [phase.lower(), phase, f"{phase}n"] if len(phase) == 1 else [phase]
                ray = taup.get_ray_paths(depth, arc, names)[:1]
                plain.append(round_earth.predict(0, 0, depth, 0, arc, phase).time_s[0] - ray[0].time)
                if arc > 30:
                    lat, azimuth = rng.uniform(-90, 90), rng.uniform(0, 360)
                    ours = flattened.predict(lat, 0, depth, *destination(lat, 0, arc, azimuth), phase).ellipticity_s[0]
                    geocentric = np.degrees(np.arctan(0.99330562 * np.tan(np.radians(lat))))
                    figure.append(ours - ellipticity_correction(ray, azimuth, geocentric)[0])
    show("1-D times, ten phases, against TauP", np.array(plain))
    show("ellipticity against EllipticiPy", np.array(figure))

    predictor = ttengine.load(worlds.LOPSIDED.model(), sphere=True)
    source = list(worlds.anywhere(rng, 5000, (0, 650)).values())
    station = worlds.travel(*source[:2], rng.uniform(0, 72, 5000), rng.uniform(0, 360, 5000))
    exact = worlds.LOPSIDED.time(worlds.position(*source), worlds.position(*station))
    show("3-D P with 4% anomalies, against the closed form", predictor.predict(*source, *station).time_s - exact)
    show("P through a 5% slab, against a 4 km eikonal solution", eikonal_truths.slab_errors()[0])
    show(
        "P and Pn under a 22 km crustal root, against a 0.5 km one",
        np.concatenate([eikonal_truths.root_errors(z)[0] for z in (8, 60)]),
    )

    distances = np.geomspace(1, 70, 40)
    bulletin, truth = worlds.catalogue(rng, worlds.anywhere(rng, 300), distances, off_km=20)
    show("epicentres from exact picks", worlds.misses_km(relocate.run(bulletin, predictor).events, truth)[0], "km", 1)
    bulletin, truth = worlds.catalogue(rng, worlds.anywhere(rng, 2000), distances, noise_s=0.4)
    events = relocate.run(bulletin, predictor).events
    depths = worlds.misses_km(events, truth)[1] <= events.depth_error_km
    print(
        f"noisy picks: {worlds.in_ellipse(events, truth).mean():.1%} in the 90% ellipse, {depths.mean():.1%} in depth"
    )
