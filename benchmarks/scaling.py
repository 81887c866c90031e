"""`relocate run` on two threads and on two Dask workers, beside one thread. It needs two idle cores."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.peers import measure
from benchmarks.relocation import catalogue, earth, relocation

EVENTS, ROUNDS = 16_000, 3
"""A shared machine's speed drifts, so each round stands between two runs on one thread."""


def main(data: Path | None) -> None:
    from distributed import LocalCluster

    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        small, large = catalogue(model, 100), catalogue(model, EVENTS)
        tables = set()

        def timed(*flags: object) -> float:
            """Wall time beyond that of a small run, which takes out the start-up."""
            start_up = min(measure(*relocation(small, model, *flags)).wall_s for _ in range(2))
            seconds = measure(*relocation(large, model, *flags)).wall_s - start_up
            tables.add(b"".join(Path(f"{large}-out", name).read_bytes() for name in ("events.csv", "arrivals.csv")))
            return seconds

        before, gains = timed("--jobs", 1), {"two threads": [], "two Dask workers": []}
        for _ in range(ROUNDS):
            threads = timed("--jobs", 2)
            with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
                workers = timed("--scheduler", cluster.scheduler_address)
            after = timed("--jobs", 1)
            for ratios, seconds in zip(gains.values(), (threads, workers), strict=True):
                ratios.append((before + after) / 2 / seconds)
            print(f"one thread {before:.1f} s, two {threads:.1f} s, Dask {workers:.1f} s, one thread {after:.1f} s")
            before = after
        for name, ratios in gains.items():
            print(f"{name}: {median(ratios):.2f}× one thread (median; {min(ratios):.2f} to {max(ratios):.2f})")
        print(f"all gave the same tables: {len(tables) == 1}")
