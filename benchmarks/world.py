"""The full size, on all cores: 450,000 synthetic events with 27.4 million arrivals. It takes about a CPU-hour."""

import tempfile
from pathlib import Path

from benchmarks.peers import measure, taup_call_s
from benchmarks.relocation import PICKS, catalogue, earth, relocation


def main(data: Path | None, events: int = 450_000) -> None:
    if data is None:
        print("It needs --data")
        return
    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        used = measure(*relocation(catalogue(model, events), model))
    each = used.cpu_s / (events * PICKS)
    print(
        f"{used.cpu_s / 60:.1f} CPU-minutes, {used.wall_s / 60:.1f} minutes by the clock, peak {used.peak_mb:.0f} MB; "
        f"{each * 1e6:.0f} µs per arrival, 1/{taup_call_s() / each:.0f} of a TauP call"
    )
