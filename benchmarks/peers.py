"""The yardsticks that benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median of some runs."""
    costs = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        costs.append(time.process_time() - start)
    return float(np.median(costs))


def taup_call_s() -> float:
    """CPU seconds for one teleseismic P time from ObsPy TauP, with the source depth already cached."""
    from obspy.taup import TauPyModel

    model, distances = TauPyModel("ak135"), np.linspace(25, 95, 50)
    return cpu_seconds(lambda: [model.get_travel_times(33.0, arc, ["P"]) for arc in distances], 5) / len(distances)


def use_test_worlds() -> None:
    """Let the tests' Earths, which have known answers, and their measures of a miss be imported."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    wall_s: float
    peak_mb: float


def measure(program: str, *arguments: object, folder: Path | None = None) -> Usage:
    """Run a program of this environment, such as "relocate" or "python", in a process of its own."""
    line = [str(Path(sys.executable).with_name(program)), *map(str, arguments)]
    start = time.monotonic()
    # Through a small launcher, because a child's peak memory starts from its parent's.
    with subprocess.Popen([sys.executable, "-c", _LAUNCHER, *line], cwd=folder, stdout=subprocess.PIPE) as child:
        report = child.communicate()[0].split()
    if child.returncode:
        raise RuntimeError(f"{' '.join(line)} failed")
    return Usage(
        float(report[0]), time.monotonic() - start, float(report[1]) / (1024 if os.uname()[0] == "Linux" else 2**20)
    )


_LAUNCHER = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(done.returncode and done.stderr.decode()[-2000:])
"""
