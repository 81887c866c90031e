"""The full size, on all cores: 450,000 synthetic events with 27.4 million arrivals, in some 40 CPU-minutes."""

import tempfile
from pathlib import Path

from benchmarks.peers import measure, taup_call_s, use_test_worlds
from benchmarks.relocation import PICKS, catalogue, earth, relocation


def main(data: Path | None, events: int = 450_000) -> None:
    use_test_worlds()
    import pandas as pd
    import worlds

    if data is None:
        print("It needs --data")
        return
    with tempfile.TemporaryDirectory() as scratch:
        model = earth(data, Path(scratch))
        used = measure(*relocation(bulletin := catalogue(model, events), model))
        found, truth = pd.read_csv(f"{bulletin}-out/events.csv", engine="pyarrow"), pd.read_csv(bulletin / "truth.csv")
    each = used.cpu_s / (events * PICKS)
    print(
        f"{used.cpu_s / 60:.1f} CPU-minutes, {used.wall_s / 60:.1f} minutes by the clock, peak {used.peak_mb:.0f} MB; "
        f"{each * 1e6:.0f} µs per arrival, 1/{taup_call_s() / each:.0f} of a TauP call"
    )
    miss, inside = worlds.misses_km(found, truth)[0], worlds.in_ellipse(found, truth)
    print(f"median epicentre error {pd.Series(miss).median():.1f} km, {inside.mean():.1%} in the 90% ellipse")
