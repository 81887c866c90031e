"""`--help` beside importing NumPy, and one event beside one travel time from ObsPy TauP."""

import tempfile
from pathlib import Path

from benchmarks.peers import measure
from benchmarks.relocation import catalogue, earth, relocation

TAUP = "from obspy.taup import TauPyModel; TauPyModel('ak135').get_travel_times(33, 50, ['P'])"


def best(*line: object) -> float:
    return min(measure(*line).cpu_s for _ in range(4))


def main(data: Path | None) -> None:
    numpy = best("python", "-c", "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; import numpy")
    for program in ("ttengine", "relocate"):
        print(f"{program} --help: {best(program, '--help') / numpy:.2f}× importing NumPy ({numpy:.2f} s)")
    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        ours = best(*relocation(catalogue(model, 1), model))
    taup = best("python", "-c", f"import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; {TAUP}")
    print(f"one event in 3-D, with its report: {ours:.2f} s, {ours / taup:.2f}× TauP's first time ({taup:.2f} s)")
