"""`relocate demo`: a synthetic subduction zone in 1-D and in 3-D, then a real bulletin."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.assess.quality import ellipse_radii
from relocate.core.result import ACCEPTED
from relocate.read import read_bulletin
from relocate.read.files import pieces
from relocate.runs.memory import run
from relocate.studies.synthetic.network import LAYERS, network_catalogue
from relocate.studies.synthetic.subduction import subduction_catalogue, subduction_model
from relocate.write.folder import TABLES, check_free, write_folder
from ttengine.base.errors import InputError
from ttengine.geometry import offset_km
from ttengine.loading import load

FOLDERS = ("synthetic", "synthetic-1d", "synthetic-3d", "caucasus", "network")
CAUCASUS = "io/iaspei/tests/data/19670130012028.isf"
"""The ISC's bulletin of the earthquake of 30 January 1967, among the files that ObsPy installs."""


def demo_lines(folder: Path, force: bool) -> Iterator[str]:
    """Do the work, and say what came of it as it goes."""
    for name in FOLDERS:
        check_free(folder / name, force)
    yield from _synthetic(folder)
    yield ""
    yield from _caucasus(folder)
    bulletin, truth = network_catalogue()
    tables = {"truth": truth, "layers": LAYERS, **{name: getattr(bulletin, name) for name in TABLES}}
    write_folder(folder / "network", tables, force=True)
    yield f"\nA synthetic local network, for you to relocate, is in {folder / 'network'}"
    yield f"Each result has its tables and a report, such as {folder / 'synthetic-3d' / 'report.html'}"


def _synthetic(folder: Path) -> Iterator[str]:
    model = subduction_model()
    slab = load(model)
    bulletin, truth = subduction_catalogue(slab)
    tables = {"truth": truth, **{name: getattr(bulletin, name) for name in TABLES}}
    write_folder(folder / "synthetic", tables, force=True)
    model.save(folder / "synthetic" / "slab.h5")
    yield f"A synthetic subduction zone: {len(truth)} events, {len(bulletin.arrivals):,} noisy picks made in 3-D"
    yield f"{'median mislocation':<24}{'epicentre':>12}{'depth':>10}{'accepted':>11}{'inside 90% ellipse':>21}"
    for label, name, predictor in (
        ("1-D (ak135)", "synthetic-1d", load("ak135")),
        ("3-D (with the slab)", "synthetic-3d", slab),
    ):
        result = run(bulletin, predictor)
        result.write(folder / name, force=True)
        events = result.events[accepted := result.events["status"] == ACCEPTED]
        miss, inside = _misses(events, truth[accepted])
        depth = abs(events["depth_km"] - truth["depth_km"][accepted])
        yield f"  {label:<22}{np.median(miss):>9.1f} km{depth.median():>7.1f} km{len(events):>11}{inside.mean():>21.0%}"


def _caucasus(folder: Path) -> Iterator[str]:
    spec = find_spec("obspy")
    path = Path(str(spec and spec.origin)).parent / CAUCASUS
    if not path.is_file():
        raise InputError(f"{path}: this installation of ObsPy lacks its sample bulletin")
    predictor = load("ak135")
    result = run(read_bulletin(path), predictor)
    result.write(folder / "caucasus", force=True)
    event, known = result.events.iloc[0], next(pieces(path, "IASPEI")).events
    start = result.events.assign(latitude=event["initial_latitude"], longitude=event["initial_longitude"])
    yield "A real earthquake: Caucasus, 30 January 1967, from the ISC bulletin, in ak135"
    yield (
        f"  {event['status']}, with {event['n_used']} of {len(result.arrivals)} picks"
        + f": {event['reason']}" * bool(event["reason"])
    )
    place = f"{event['latitude']:.3f}°N {event['longitude']:.3f}°E, {event['depth_km']:.1f} km deep"
    ellipse = f"{event['ellipse_major_km']:.1f} × {event['ellipse_minor_km']:.1f} km"
    yield f"  {event['time']:%H:%M:%S}.{event['time'].microsecond // 100_000} at {place}; 90% ellipse {ellipse}"
    ours, theirs = (_misses(events, known)[0][0] for events in (result.events, start))
    yield f"  mislocation from IASPEI's reference epicentre (good to 5 km): {ours:.1f} km; the ISC's: {theirs:.1f} km"


def _misses(events: pd.DataFrame, truth: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The epicentres' errors in km, and whether each ellipse holds the truth."""
    north, east = offset_km(
        *(table[name].to_numpy() for table in (events, truth) for name in ("latitude", "longitude"))
    )
    return np.hypot(north, east), ellipse_radii(events, north, east) <= 1
