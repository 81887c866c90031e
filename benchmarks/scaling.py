"""`relocate run` on two threads and on two Dask workers, beside one thread. It needs two idle cores."""

import tempfile
from pathlib import Path

from benchmarks.peers import measure
from benchmarks.relocation import catalogue, earth, relocation


def main(data: Path | None) -> None:
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        tiny, large = catalogue(model, 1), catalogue(model, 4000)

        def timed(*flags: object) -> tuple[float, bytes]:
            """Wall time beyond start-up, and the result."""
            start_up = min(measure(*relocation(tiny, model, *flags)).wall_s for _ in range(2))
            seconds = measure(*relocation(large, model, *flags)).wall_s - start_up
            return seconds, b"".join(Path(f"{large}-out", name).read_bytes() for name in ("events.csv", "arrivals.csv"))

        one, expected = timed("--jobs", 1)
        runs = {"two threads": timed("--jobs", 2)}
        with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
            runs["two Dask workers"] = timed("--scheduler", cluster.scheduler_address)
        for name, (seconds, result) in runs.items():
            print(f"{name}: {one / seconds:.2f}× one thread ({one:.1f} s); the same tables: {result == expected}")
