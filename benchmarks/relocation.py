"""The cost of `relocate run` per arrival, beside one ObsPy TauP call.

The catalogue is synthetic. With --data the model is UU-P07 with CRUST1.0 and topography; else a synthetic stand-in.
"""

import cProfile
import os
import pstats
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.peers import cpu_seconds, measure, taup_call_s

EVENTS, PICKS = 3000, 61


def earth(data: Path | None, folder: Path, *, rough: bool = False) -> Path:
    """A bundle with a crust. A rough one has 0.5° × 0.5° × 50 nodes of ±1% noise, correlated over about two."""
    from scipy.ndimage import gaussian_filter

    import ttengine
    from ttengine.model.radial_files import read_radial
    from ttengine.model.surface import layered_crust
    from ttengine.model.volume import GridFile, make_volume

    def noise(*shape: int) -> np.ndarray:
        field = gaussian_filter(np.random.default_rng(0).standard_normal(shape, np.float32), 2, mode="wrap")
        return field / field.std()

    reference, step = read_radial("ak135"), 0.5 if rough else 2
    if data:
        parts = {"crust": data / "models/crust1.0", "topography": data / "models/etopo20.nc"}
        model = ttengine.build_model(data / "models/uu-p07.nc", **parts)
    else:
        tops = np.clip(25 + 10 * noise(180, 360, 1), 8, 70) * [0, 0, 0.03, 0.03, 0.03, 0.35, 0.7, 1]
        vp = np.broadcast_to([3.8, 2.5, 4, 5, 6, 6.5, 7], (180, 360, 7))
        crust = layered_crust("synthetic crust", np.arange(-89.5, 90), np.arange(-179.5, 180), tops, vp, vp / 1.75)
        model = ttengine.EarthModel(reference, crust=crust)
    if rough or not data:
        axes = (
            2891 * np.linspace(0, 1, 50 if rough else 29) ** 1.7,
            np.arange(-90, 90.1, step),
            np.arange(-180, 180, step),
        )
        change = noise(*map(len, axes)) * np.interp(axes[0], [300, 900], [0.01, 0.003])[:, None, None]
        volume = make_volume("synthetic mantle", GridFile(*axes, {"dvp": change}), reference)
        model = ttengine.EarthModel(reference, (volume,), model.crust, model.topography)
    model.save(path := folder / ("rough.h5" if rough else "earth.h5"))
    return path


def catalogue(model: Path, events: int) -> Path:
    folder = model.with_name(f"{model.stem}-{events}")
    measure("relocate", "synth", "--model", model, "--events", events, "--picks", PICKS, "-o", folder)
    return folder


def relocation(bulletin: Path, model: Path, *flags: object) -> tuple[object, ...]:
    """The command line of a run."""
    return "relocate", "run", bulletin, "--model", model, "-o", f"{bulletin}-out", "--force", *flags


def main(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for rough in (False, True):
            model = earth(data, Path(scratch), rough=rough)
            tiny, large = catalogue(model, 1), catalogue(model, EVENTS // (1 + 2 * rough))
            measure(*relocation(tiny, model))
            start_up, before = measure(*relocation(tiny, model, "-j", 1)).cpu_s, taup_call_s()
            whole = measure(*relocation(large, model, "-j", 1))
            each, taup = (whole.cpu_s - start_up) / (EVENTS // (1 + 2 * rough) * PICKS), (before + taup_call_s()) / 2
            print(
                f"{model.name} ({os.path.getsize(model) / 1e6:.0f} MB): {each * 1e6:.0f} µs per arrival, "
                f"1/{taup / each:.0f} of a TauP call ({taup * 1e3:.1f} ms); "
                f"{each * 27.4e6 / 3600:.2f} CPU-hours for 27.4 million; peak {whole.peak_mb:.0f} MB"
            )
            if not rough:
                profile(large, model)
                vector_share()
        if data:
            real_month(data, Path(scratch) / "earth.h5")


def real_month(data: Path, model: Path) -> None:
    """Each method on the NEIC's bulletin of October 2005, less the cost of its first five events."""
    import relocate

    month, few = data / "catalogues/neic_2005_10", model.with_name("few")
    bulletin = relocate.read_bulletin(month)
    few.mkdir()
    bulletin.events[:5].to_csv(few / "events.csv", index=False)
    bulletin.arrivals[bulletin.event_rows() < 5].to_csv(few / "arrivals.csv", index=False)
    flags = "--stations", data / "stations/isc_stalist.gz", "--model", model, "-o", model.with_name("month"), "--force"
    for method in ("grid", "linear", "isc", "bayes"):
        line = *flags, "-j", 1, "--method", method
        start_up, before = min(measure("relocate", "run", few, *line).cpu_s for _ in range(2)), taup_call_s()
        each = (measure("relocate", "run", month, *line).cpu_s - start_up) / len(bulletin.arrivals)
        taup = (before + taup_call_s()) / 2
        print(f"a real month by {method}: {each * 1e6:.0f} µs per arrival, 1/{taup / each:.0f} of a TauP call")


def profile(bulletin: Path, model: Path) -> None:
    """Where the time goes, and the floor: samples per ray times the cost of one look-up by SciPy's compiled loop."""
    from scipy.ndimage import map_coordinates

    import relocate
    import ttengine

    predictor, given = ttengine.load(model), relocate.read_bulletin(bulletin).take(slice(500), slice(500 * PICKS))
    relocate.run(given.take(slice(1), slice(8)), predictor)
    with cProfile.Profile() as profiler:
        relocate.run(given, predictor, jobs=1)
    stats = pstats.Stats(profiler)
    own = {(Path(file).stem, name): row[2] / stats.total_tt for (file, _, name), row in stats.stats.items()}
    kernels = {"rays": ("tracer", "_trace"), "1-D tables": ("tracer", "layered"), "the search": ("fit", "solve")}
    shares = {label: own.get(key, 0) for label, key in kernels.items()}
    print(
        "  "
        + ", ".join(f"{label} {share:.0%}" for label, share in {**shares, "the rest": 1 - sum(shares.values())}.items())
    )

    rows = given.arrivals[:10_000].merge(given.events, on="event_id").merge(given.stations, on="station")
    columns = [rows[name] for name in ("latitude_x", "longitude_x", "depth_km", "latitude_y", "longitude_y", "phase")]
    ray = cpu_seconds(lambda: predictor.predict(*columns, itemise=False)) / len(rows)
    points, field = predictor.paths(*columns, 0.0, samples=12), predictor.model.fields[0]
    at = [
        np.interp(values, axis, np.arange(len(axis)))
        for values, axis in (
            (points.latitude, field.axes.latitude),
            (points.longitude, field.axes.longitude),
            (points.depth_km, field.depth_km),
        )
    ]
    look_up, samples = (
        cpu_seconds(lambda: map_coordinates(field.values[0], at, order=1)) / len(at[0]),
        len(at[0]) / len(rows),
    )
    floor = f"{samples:.0f} samples × {look_up * 1e9:.0f} ns = {samples * look_up * 1e6:.1f} µs"
    print(f"  a ray: {ray * 1e6:.1f} µs, {ray / (samples * look_up):.1f}× the floor of {floor}")


def vector_share() -> None:
    """The packed share of the floating-point instructions in each hot loop, from the machine code."""
    from ttengine import _rays

    if shutil.which("objdump"):
        code = subprocess.run(["objdump", "-d", _rays.__file__], capture_output=True, text=True, check=True).stdout
        for name, body in re.findall(r"<(\w+)\.avx2>:\n(.*?)\n\n", code, re.S):
            sums = re.findall(r"v(?:add|sub|mul|div|sqrt)\w+ .*", body)
            print(f"  {name}: {sum('ymm' in line for line in sums)} of {len(sums)} arithmetic instructions are wide")
