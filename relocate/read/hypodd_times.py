"""Reading `dt.cc` and `dt.ct`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from relocate.read.free_format import row_blocks
from ttengine.base.io.schema import Column, Typer
from ttengine.base.io.table import Block

WEIGHTS = (-1e6, 1e6)
_UNKNOWN_CORRECTION = -999
_SECONDS = (-3600, 3600)
_SCHEMA = (
    *(Column(name, "text", filled=True) for name in ("event_id_1", "event_id_2", "station", "phase")),
    *(Column(name, "number", filled=True, limits=_SECONDS) for name in ("dt", "tt1", "tt2")),
    Column("weight", "number", filled=True, limits=WEIGHTS),
    Column("otc", "number", limits=_SECONDS),
)
_CC: tuple[str, ...] = ("station", "dt", "weight", "phase")
_CT = ("station", "tt1", "tt2", "weight", "phase")


def hypodd_blocks(path: Path) -> Iterator[Block]:
    """Blocks of `# id1 id2 [otc]`, each followed by rows in one of the two layouts."""
    typer, layout = None, _CC
    header = [pa.nulls(1, pa.string())] * 3  # the one in force at the start of a block of text
    for block in row_blocks(path):
        marked = block.marked
        rows, heads = block[~marked], block[marked]
        headers = [pa.concat_arrays([last, heads.words[k]]) for k, last in enumerate(header)]
        header = [column[-1:] for column in headers]
        if not len(rows.lines):
            continue
        if typer is None:
            layout = _CT if np.median(rows.words.count) > len(_CC) else _CC
            typer = Typer(path, ["event_id_1", "event_id_2", "otc", *layout], _SCHEMA)
        owner = np.cumsum(marked)[~marked]
        columns, lines, problems = rows.split(layout)
        frame, problems = typer([*(column.take(owner) for column in headers), *columns], lines, problems)
        if layout == _CT:
            frame["dt_s"], frame["travel_time_s"] = frame["tt1"] - frame["tt2"], frame["tt1"]
        else:
            unknown = frame["otc"] == _UNKNOWN_CORRECTION
            frame["dt_s"] = (frame["dt"] - frame["otc"].fillna(0)).mask(unknown)
            problems |= dict.fromkeys(np.flatnonzero(unknown).tolist(), "its origin-time correction is unknown")
        yield frame, problems
    if typer:
        typer.bad.close()
