"""CPU time and size of report.html for synthetic global results, against empty axes in matplotlib."""

import io
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_CHUNK, _PICKS = 1000, 20


def main(data: Path | None) -> None:
    import numpy as np

    import ttengine
    from relocate.report.run import Report

    predictor = ttengine.load("ak135")
    for count in (1, 4000, 450_000):
        report, rng, adding = Report({}, predictor), np.random.default_rng(0), 0.0
        for _ in range(0, count, _CHUNK):
            chunk, start = _synthetic(rng, min(count, _CHUNK)), time.process_time()
            report.add(*chunk)
            adding += time.process_time() - start
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            size, writing = report.write(folder).stat().st_size, time.process_time() - start
        print(
            f"{count:>7,} events of {_PICKS} picks: {adding:.2f} s to add, {writing:.2f} s to draw, {size / 1e6:.2f} MB"
        )

    start = time.process_time()
    from matplotlib.figure import Figure

    for _ in range(8):
        figure = Figure()
        figure.subplots()
        figure.savefig(io.BytesIO(), format="svg")
    print(f"matplotlib, loading and eight empty axes: {time.process_time() - start:.2f} s")


def _synthetic(rng: "np.random.Generator", n: int) -> "tuple[pd.DataFrame, pd.DataFrame]":
    """Events all over the globe, which is the worst case for the map."""
    import pandas as pd

    place = {"latitude": rng.uniform(-85, 85, n), "longitude": rng.uniform(-180, 180, n)}
    place["depth_km"] = rng.exponential(80, n)
    sizes = {name: rng.gamma(4, 0.3, n) for name in ("shift_km", "rms_s", "initial_rms_s")}
    shifts = {name: rng.normal(size=n) for name in ("depth_shift_km", "time_shift_s")}
    initial = {f"initial_{name}": column + rng.normal(0, 0.01, n) for name, column in place.items()}
    events = pd.DataFrame({**place, **initial, **sizes, **shifts, "n_used": _PICKS, "time": pd.Timestamp(0, tz="UTC")})
    events = events.assign(event_id=events.index.astype(str), status="accepted", reason="", remark="")
    residual = rng.normal(size=n * _PICKS)
    arrivals = pd.DataFrame({"residual_s": residual, "residual_1d_s": residual + 0.3, "used": True, "reason": ""})
    return events, arrivals.assign(
        distance_deg=rng.uniform(0, 100, len(residual)),
        station=rng.integers(3000, size=len(residual)).astype(str),
        phase_used=rng.choice(["P", "S", "pP"], len(residual)),
    )
