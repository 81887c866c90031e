"""QuakeMigrate's `ID.picks` and `ID.event`. Either brings the other, from its own folder or the one beside it."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import Reading, assemble
from relocate.read.records import Records
from ttengine.base.errors import InputError
from ttengine.base.io.archive import TextFile
from ttengine.base.io.header import Column
from ttengine.base.io.table import read_table

SIGN = r"(?i)\A((?=[^\n]*\bModelledTime\b)[^\n]*\bPickTime|[^\n]*\bEventID\W+DT\W+X\W+Y\W+Z)\b"
_PICKS = (
    Column("station", "text", required=True, aliases="name"),
    *(Column(name, "text", required=True) for name in ("phase", "picktime", "pickerror")),
)
_EVENT = tuple(Column(name, "text", required=True) for name in ("dt", "y", "x", "z"))
_PIECE_EVENTS = 2000


def read(files: Iterable[TextFile], reading: Reading) -> Iterator[Bulletin]:
    ids, seen = list[str](), set[tuple[Path | None, ...]]()
    name = Path("QuakeMigrate's files")
    origins = Records(name, "event", "time latitude longitude depth_km")
    picks = Records(name, "pick", "station phase time pick_error_s")
    for file in files:
        if file.archived:
            raise InputError(f"{file.path}: QuakeMigrate's files are not read from an archive; unpack it")
        path = file.path.resolve()
        is_picks = "picktime" in file.head.partition("\n")[0].lower()
        pair = (_beside(path, "events", ".event"), path) if is_picks else (path, _beside(path, "picks", ".picks"))
        if pair in seen:
            continue
        seen.add(pair)
        for cells in read_table(pair[0], _EVENT)[0][["dt", "y", "x", "z"]].to_numpy() if pair[0] else ():
            origins.add(len(ids), *cells)
        for cells in read_table(pair[1], _PICKS)[0][[item.name for item in _PICKS]].to_numpy() if pair[1] else ():
            picks.add(len(ids), *("" if cell in ("-1", "-1.0") else cell for cell in cells))  # no pick was made
        ids.append(path.stem)
        if len(ids) == _PIECE_EVENTS:
            yield assemble(reading, {"event_id": pa.array(ids, pa.string())}, origins.drain(), picks.drain())
            ids = []
    yield assemble(reading, {"event_id": pa.array(ids, pa.string())}, origins.drain(), picks.drain())
    origins.close()
    picks.close()


def _beside(path: Path, folder: str, suffix: str) -> Path | None:
    places = path.with_suffix(suffix), path.parent.parent / folder / path.with_suffix(suffix).name
    return next((place for place in places if place != path and place.is_file()), None)
