"""`relocate run` on two threads and on two Dask workers, beside one thread. It needs two idle cores."""

import tempfile
from pathlib import Path

from benchmarks.peers import measure
from benchmarks.relocation import catalogue, earth, relocation

EVENTS = 8000


def main(data: Path | None) -> None:
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        small, large = catalogue(model, 20), catalogue(model, EVENTS)

        def timed(*flags: object) -> tuple[float, bytes]:
            """Wall time beyond start-up, and the result."""
            start_up = min(measure(*relocation(small, model, *flags)).wall_s for _ in range(3))
            seconds = measure(*relocation(large, model, *flags)).wall_s - start_up
            return seconds, b"".join(Path(f"{large}-out", name).read_bytes() for name in ("events.csv", "arrivals.csv"))

        before, expected = timed("--jobs", 1)
        runs = {"two threads": timed("--jobs", 2)}
        with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
            runs["two Dask workers"] = timed("--scheduler", cluster.scheduler_address)
        after = timed("--jobs", 1)[0]
        print(f"one thread: {before:.1f} s before the others and {after:.1f} s after")
        for name, (seconds, result) in runs.items():
            print(f"{name}: {(before + after) / 2 / seconds:.2f}× one thread; the same tables: {result == expected}")
