"""Fuzzing: a damaged file of any format must give a result or an `InputError`, and do so quickly.

`python -m benchmarks.fuzzing SECONDS [PARSER ...]` gives each parser that much CPU time, shared among its layouts.
"""

import itertools
import logging
import random
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks import samples
from relocate import InputError
from relocate.methods.dd.control import read_controls
from relocate.methods.isc.covariance import read_variogram
from relocate.methods.isc.depths import read_grid, read_regions
from relocate.methods.isc.magnitudes import read_attenuation
from relocate.read import read_bulletin, read_stations
from relocate.read.differences import read_differences
from relocate.write.formats import WRITERS, write_bulletin
from ttengine import build_model

Reader = Callable[[Path], object]


def _each(read: Reader, *names: str) -> dict[str, Reader]:
    return dict.fromkeys(names, read)


def _uncached(read: Callable[[str], object]) -> Reader:
    return lambda path: read.__wrapped__(str(path))


def _volume(path: Path) -> object:
    return build_model(path, wave="P", origin=(40, 20), units="percent" if path.suffix == ".xyz" else None)


def _written(path: Path) -> object:
    """Whatever is read can be written, in a format that the file's bytes pick."""
    bulletin, names = read_bulletin(path), [name for name in WRITERS if name not in ("tables", "parquet")]
    write_bulletin(bulletin, path.with_name("written"), names[sum(path.read_bytes()) % len(names)], force=True)
    return bulletin


PARSERS: dict[str, dict[str, Reader]] = {
    **{name: {name: read_bulletin} for name in ("isf", "isc-csv", "quakeml", "nordic", "neic", "seisbench")},
    **{name: {name: read_bulletin} for name in ("seiscomp", "gse2", "edr", "velest", "quakemigrate")},
    "pickers": _each(read_bulletin, "picker", "wide"),
    "mnf": _each(read_bulletin, "mnf", "mnf-1.4"),
    "hypoinverse": _each(read_bulletin, "hypoinverse", "hypo71"),
    "growclust": _each(read_bulletin, "growclust", "growclust-cat", "growclust-3"),
    "writers": _each(_written, "quakeml", "nordic", "hypoinverse", "edr", "picker"),
    "nonlinloc": _each(read_bulletin, "nonlinloc", "hyp"),
    "hypodd": _each(read_bulletin, "hypodd"),
    "ehb": _each(read_bulletin, "ehb-res", "ehb-hdf"),
    "event-lists": _each(read_bulletin, "event.dat", "hypodd-reloc", "mloc-hdf", "epicentres"),
    "tables": _each(lambda path: read_bulletin(path.parent), "events.csv", "arrivals.csv")
    | _each(read_stations, "csv", "fdsn", "degrees", "json"),
    "stationxml": _each(read_stations, "stationxml"),
    "station-lists": _each(read_stations, "isc", "registry", "mloc", "ehb", "station.dat", "gtsrce", "station0")
    | _each(read_stations, "hypoinverse.sta", "velest.sta", "hypo71.sta", "pyrocko", "real", "by network"),
    "differential-times": _each(read_differences, "dt.cc", "dt.ct", "clock times"),
    "controls": _each(lambda path: read_controls([path]), "hypoDD.inp", "ph2dt.inp"),
    "1d-models": _each(build_model, "crust.nd", "crust.cr", "layers.in", "STATION0.HYP")
    | _each(build_model, "velest.mod", "crust.crh", "crust.csv", "crust.txt"),
    "3d-models": _each(_volume, "nodes.csv", "nodes.xyz", "simulps", "harmonics.ab", "harmonics.sph", "grid.hdr"),
    "isc-tables": {
        "variogram": _uncached(read_variogram),
        "depth grid": _uncached(read_grid),
        "region depths": _uncached(read_regions),
        "attenuation": _uncached(read_attenuation),
    },
}
"""The reader of each sample, by parser."""
_SPLINTERS = b'\n|\n\n| |\t|,|#|"|<|-|.|0|9|60|99999999999999999999|1e308|nan|inf|\xff|\xc3\xa9|\xc2\x85|\x0c|\r|x'
_SLOW_S = 5.0


def lay_out(folder: Path) -> None:
    """Write every sample under its name."""
    others = {name: text.encode() for name, text in samples.OTHERS.items()}
    for name, content in (samples.bulletins(folder) | samples.STATION_LISTS | others).items():
        (folder / name).write_bytes(content)
    np.linspace(5, 6, 12, dtype="<f4").tofile(folder / "grid.buf")


def attempt(read: Reader, path: Path, seed: int) -> None:
    """Read the file with a few bytes changed, cut out, put in or repeated, and then put it back."""
    rng, data = random.Random(seed), bytearray(content := path.read_bytes())
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, size = rng.randrange(len(data) + 1), rng.choice((1, 3, 20, 100, 10_000))
        splinter = rng.choice(_SPLINTERS.split(b"|"))
        edits = (len(splinter), splinter), (0, splinter), (size, b""), (0, data[max(at - size, 0) : at])
        gone, data_in = rng.choice(edits)
        data[at : at + gone] = data_in
    path.write_bytes(data)
    try:
        with suppress(InputError):
            read(path)
    finally:
        path.write_bytes(content)


def fuzz(parser: str, seconds: float, folder: Path) -> int:
    """Returns the number of failures. Each kind is printed once."""
    places, failures, end = set(), 0, time.process_time() + seconds
    for seed, (name, read) in enumerate(itertools.cycle(PARSERS[parser].items())):
        if (start := time.process_time()) >= end:
            break
        try:
            attempt(read, folder / name, seed)
            if time.process_time() - start > _SLOW_S:
                raise TimeoutError("too slow")
        except Exception as error:
            failures += 1
            if (place := str(traceback.extract_tb(error.__traceback__))) not in places:
                places.add(place)
                print(f"{name}, seed {seed}:\n{traceback.format_exc()}", flush=True)
    print(f"{parser}: {seed:,} damaged files in {seconds:g} s, {failures} failures", flush=True)
    return failures


if __name__ == "__main__":
    logging.getLogger("ttengine").setLevel(logging.ERROR)
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        lay_out(Path(scratch))
        sys.exit(bool(sum(fuzz(parser, float(sys.argv[1]), Path(scratch)) for parser in sys.argv[2:] or PARSERS)))
