"""CPU time and size of report.html. The large results are copies of a synthetic run of 4,000 events, moved about."""

import io
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.peers import measure
from benchmarks.relocation import catalogue, earth, relocation

if TYPE_CHECKING:
    import pandas as pd

_EVENTS, _BLOCK = 4000, 1 << 15


def main(data: Path | None) -> None:
    import relocate
    import ttengine
    from relocate.report.run import Report

    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        whole = measure(*(line := relocation(catalogue(model, _EVENTS), model))).cpu_s
        result, predictor = relocate.read_result(line[line.index("-o") + 1]), ttengine.load(model)
        print(f"relocate run on {_EVENTS:,} events, with its report: {whole:.1f} s")
        for count in (_EVENTS, 450_000):
            report, adding, picks = Report(result.settings, predictor, result.errors), 0.0, 0
            for events, arrivals in _copies(result.events, result.arrivals, count):
                start = time.process_time()
                report.add(events, arrivals)
                adding, picks = adding + time.process_time() - start, picks + len(arrivals)
            start = time.process_time()
            size = report.write(Path(scratch) / "page", result.stations).stat().st_size
            writing = time.process_time() - start
            print(
                f"{count:>7,} events: {adding:.2f} s to add, {writing:.2f} s to write,"
                f" {1e6 * (adding + writing) / picks:.1f} µs an arrival, {size / 1e6:.1f} MB"
            )

    start = time.process_time()
    from matplotlib.figure import Figure

    for _ in range(8):
        figure = Figure()
        figure.subplots()
        figure.savefig(io.BytesIO(), format="svg")
    print(f"matplotlib, loading and eight empty axes: {time.process_time() - start:.2f} s")


def _copies(events: "pd.DataFrame", arrivals: "pd.DataFrame", count: int) -> "Iterator[tuple[pd.DataFrame, ...]]":
    """In blocks, as a run hands them over."""
    import numpy as np

    rng, sizes = np.random.default_rng(0), np.diff(np.arange(0, count, len(events)), append=count)
    for copy, size in enumerate(sizes):
        own = events[:size].assign(event_id=events["event_id"] + f"-{copy}")
        for name in ("latitude", "longitude", "shift_km"):
            own[name] += rng.normal(0, 0.3, size)
        yield own, arrivals[:0]
    for copy, size in enumerate(sizes):
        own = arrivals[: int(len(arrivals) * size / len(events))]
        own = own.assign(event_id=own["event_id"] + f"-{copy}", time=own["time"] + np.timedelta64(copy, "D"))
        own["residual_s"] += rng.normal(0, 0.01, len(own))
        yield from ((events[:0], own[first : first + _BLOCK]) for first in range(0, len(own), _BLOCK))
