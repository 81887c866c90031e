"""Lists of events without picks, as relative locators take and give them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import Reading, assemble, hypocentres, parse_times
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.io.lines import Lines, Words, mask, numbers
from ttengine.base.io.times import after_minute, compose

_REAL = r"[ \t]+-?[\d.]+"
HYPODD_START_SIGN = rf"\A\s*\d{{8}}[ \t]+\d{{1,8}}({_REAL}){{7}}[ \t]+\d+"
HYPODD_RESULT_SIGN = rf"\A\s*\d+({_REAL}){{3}}([ \t]+\S+){{6}}[ \t]+\d{{4}}([ \t]+\d\d?){{4}}({_REAL}){{3}}"
MLOC_SIGN = r"\A\s*?^\d{4}( [ \d]\d){4} [ \d]\d\.\d\d [ \d-]{3}\.\d{5} [ \d-]{4}\.\d{5} "
_DATE = r"\d{4}([ \t]+\d\d?){4}[ \t]+-?\d*\.\d*"
GROWCLUST_SIGN = (
    rf"\A\s*({_DATE}(({_REAL}){{7}}[ \t]+\d+|[ \t]+\d+({_REAL}){{4,}})|\d+[ \t]+{_DATE}({_REAL}){{6,7}})[ \t]*$"
)
EPICENTRES_SIGN = rf"\A\s*\d{{4}}-\d\d-\d\dT[\d:.]+Z?({_REAL}){{2}}[ \t]+[^\s\d.-]"


def read_hypodd_start(lines: Lines, reading: Reading) -> Bulletin:
    """`event.dat`. The time of day is `hhmmsscc`, which loses its leading zeros. An 11th field of 1 fixes the depth."""
    rows, words = _rows(lines, 10)
    date, clock = numbers(words[0]), numbers(words[1])
    time = compose(date // 1e4, date // 100 % 100, date % 100, clock // 1e6, clock // 1e4 % 100, clock % 1e4 / 100)
    fix = numbers(words[10])
    reading.note(fix > 1, "events have a flag above 1 after their id, which is not applied; 1 fixes the depth")
    return _events(reading, rows, words[9], time, (words[2], words[3], words[4]), numbers(words[5]), fix == 1)


def read_hypodd_result(lines: Lines, reading: Reading) -> Bulletin:
    """`hypoDD.loc` and `hypoDD.reloc`."""
    rows, words = _rows(lines, 18)
    return _events(reading, rows, words[0], _time(rows, words, 10), (words[1], words[2], words[3]), numbers(words[16]))


def read_growclust(lines: Lines, reading: Reading) -> Bulletin:
    """GrowClust's `evlist` in its layouts 1 and 3, and its `growclust_cat`, which is layout 2."""
    rows, words = _rows(lines, 11)
    id_first = ~rows.matches(rf"^\s*{_DATE}")
    id_next = ~id_first & ~mask(pc.match_substring(words[6], "."))
    first, place = id_first.astype(int), 6 + (id_first | id_next)
    ids = words[np.where(id_first, 0, np.where(id_next, 6, 13))]
    size = numbers(words[np.where(id_first, words.count - 1, place + 3)])
    return _events(reading, rows, ids, _time(rows, words, first), tuple(words[place + n] for n in range(3)), size)


def read_mloc(lines: Lines, reading: Reading) -> Bulletin:
    """mloc's `.hdf`, `.hdf_cal` and `.hdf_dcal`."""
    rows, words = _rows(lines, 9)
    place = words[6], words[7], words[8]
    return _events(reading, rows, rows.text(67, 76), _time(rows, words, 0), place, rows.number(61, 63))


def read_epicentres(lines: Lines, reading: Reading) -> Bulletin:
    """ISO time, latitude, longitude and name, as Gibbons and others publish them with their correlation times."""
    rows, words = _rows(lines, 4)
    place = words[1], words[2], pa.repeat("", len(rows))
    return _events(reading, rows, words[3], parse_times(words[0]), place, np.full(len(rows), np.nan))


def _rows(lines: Lines, fields: int) -> tuple[Lines, Words]:
    rows = lines.content()
    words = Words(rows.whole)
    rows.blame(words.count < fields, f"it has fewer than {fields} fields")
    return rows, words


def _time(rows: Lines, words: Words, first: int | Ints) -> np.ndarray:
    """From six words."""
    minute = [numbers(words[first + n]) for n in range(5)]
    return after_minute(minute, rows.checked(words[first + 5], "second", -60, 120))


def _events(
    reading: Reading,
    rows: Lines,
    ids: pa.Array,
    time: np.ndarray,
    place: tuple[pa.Array, ...],
    magnitude: Floats,
    fixed: Bools | None = None,
) -> Bulletin:
    origins = hypocentres(rows, time, *place) | {"event": np.arange(len(rows))}
    origins |= {} if fixed is None else {"depth_fixed": fixed}
    return assemble(reading, {"event_id": ids, "magnitude": magnitude}, origins)
