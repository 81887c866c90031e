"""Models as tables with a row for each node: GeoCSV, CSV or Parquet with a header, and bare columns of numbers."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ttengine.base.arrays import Floats, Ints
from ttengine.base.errors import InputError
from ttengine.base.io.numbers import plain, rows
from ttengine.base.io.schema import Column
from ttengine.base.io.table import has_header, header_of, is_parquet, read_table, table_blocks
from ttengine.base.io.text import head, text_blocks
from ttengine.model.formats.hints import Hints
from ttengine.model.formats.scattered import from_points
from ttengine.model.formats.variables import HEIGHTS, Attributes, Variables, attribute, reference_in, vertical
from ttengine.model.volume import GridFile

_MAP = (
    Column("longitude", "number", True, True, "lon long", (-360, 360), unit="deg"),
    Column("latitude", "number", True, True, "lat", (-90, 90), "Is it a longitude?", unit="deg"),
)
_DEPTH = rf"(depth|dep|z|radius|(?:{HEIGHTS})[a-z]*)(_.*)?"
"""The names of a vertical axis, perhaps with its unit. The first that fits counts."""
LEAST_FILLED = 0.1
"""Rows that fill less of the grid of their own coordinates than this are scattered points."""


def is_named_table(text: str) -> bool:
    return has_header(text, _MAP) or bool(re.match(r"\W*dataset\W+geocsv", text, re.IGNORECASE))


def is_bare_table(text: str) -> bool:
    """Whether the first lines all hold the same count of numbers, four or more."""
    try:
        widths = [len(row) for _, row in rows(plain("\n".join(text.split("\n", 300)[:300])))][:20]
    except InputError:
        return False
    return len(widths) >= 8 and len(set(widths[:8])) == 1 and widths[0] >= 4


def read_named(path: Path, hints: Hints) -> GridFile:
    """A table whose header names its columns. GeoCSV's comments give their attributes."""
    text = "" if is_parquet(path) else head(path)
    keys = {key: value.strip(' ",;') for key, value in re.findall(r'^"?#\s*(\w+)\s*:(.*)', text, re.MULTILINE)}
    if text and not plain(text).strip():
        raise InputError("it holds a header and no rows")
    header = header_of(path, _MAP)
    for field, meaning in (("field_unit", "units"), ("field_missing", "missing_value")):  # one for each column
        given = re.findall(rf'^"?#\s*{field}\s*: ?(.*)', text, re.MULTILINE)
        cells = re.split(r"[|,;\t]", given[0].strip('" ')) if given else []
        keys = {f"{name}_{meaning}": cell.strip() for name, cell in zip(header, cells, strict=False) if cell} | keys
    names = [name for name in next(table_blocks(path, _MAP))[0].columns if name not in ("longitude", "latitude")]
    axes = [name for name in names if re.fullmatch(_DEPTH, _key(name)) or name == keys.get("z_column")]
    depth = min(axes, key=lambda name: (not _key(name).startswith("dep"), "_" in _key(name)), default=None)
    if depth is None:
        raise InputError(f"it has no depth column, only {', '.join(names) or 'positions'}, so it is not a 3-D model")
    found = Variables({name: _attributes(keys, name) for name in names if name != depth}, hints)

    wanted: list[str] = []
    replace(found, remarks=[]).values(lambda name: wanted.append(name) or np.ones(1))  # type: ignore[func-returns-value]
    axis = Column(_key(depth), "number", True, True)
    table, bad = read_table(path, (*_MAP, axis, *(Column(_key(name), "number") for name in dict.fromkeys(wanted))))
    table = table.drop(index=list(bad))

    def load(name: str) -> Floats:
        fills = pd.to_numeric(
            [attribute(found.attributes[name], key) for key in ("_FillValue", "missing_value")], "coerce"
        )
        return table[_key(name)].mask(table[_key(name)].isin(fills)).to_numpy(np.float32)

    levels, level = np.unique(table[axis.name].to_numpy(), return_inverse=True)
    whole = {key.removeprefix("global_"): value for key, value in keys.items()}
    down = found.depths(depth, vertical(_attributes(keys, depth), whole), levels)[level]
    grid = _gridded(
        table["longitude"].to_numpy(), table["latitude"].to_numpy(), down, found.values(load), found.remarks
    )
    return replace(grid, reference=reference_in(whole))


def read_bare(path: Path, hints: Hints) -> GridFile:
    """Longitude, latitude, depth in km and values, whose names are their column numbers: 4, 5 and so on."""
    blocks: list[Floats] = []
    for line, text in text_blocks(path):
        if (text := plain(text)).strip():
            blocks.append(_block(text, line, blocks[0].shape[1] if blocks else len(next(rows(text, line))[1])))
    longitude, latitude, depth, *columns = np.concatenate(blocks).T
    found = Variables({str(number): {} for number in range(4, 4 + len(columns))}, hints)
    try:
        values = found.values(lambda name: columns[int(name) - 4].astype(np.float32))
    except InputError as error:
        raise InputError(f"its columns have no names, so they go by number; {error}") from None
    found.remarks.append("it has no header; its first columns are taken as longitude, latitude and depth in km")
    return _gridded(longitude, latitude, found.depths("depth", {}, depth), values, found.remarks)


def _block(text: str, line: int, width: int) -> Floats:
    try:
        block = np.loadtxt(io.StringIO(text), ndmin=2)
        if block.shape[1] == width and np.isfinite(block[:, :3]).all():
            return block
    except ValueError:
        pass
    found = list(rows(text, line))
    for number, row in found:
        if len(row) != width or not np.isfinite(row[:3]).all():
            raise InputError(f"line {number}: expected {width} numbers, as in the first row, found {row}")
    return np.array([row for _, row in found])


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def _attributes(keys: Mapping[str, str], column: str) -> Attributes:
    """GeoCSV gives a column's attributes under its name, or under the prefix whose `_column` names it."""
    prefixes = [f"{column}_", *(key[:-6] for key, value in keys.items() if key.endswith("_column") and value == column)]
    return {key.removeprefix(each): value for each in prefixes for key, value in keys.items() if key.startswith(each)}


def _gridded(lon: Floats, lat: Floats, depth: Floats, values: dict[str, Floats], remarks: list[str]) -> GridFile:
    if not len(lon):
        raise InputError("it holds a header and no rows")
    (levels, k), (lats, i), (lons, j) = (np.unique(axis.round(5), return_inverse=True) for axis in (depth, lat, lon))
    places = len(np.unique(i * len(lons) + j))
    if len(lon) < LEAST_FILLED * len(levels) * len(lats) * len(lons) or places < 1.5 * max(len(lats), len(lons)) > 6:
        return from_points(lon, lat, depth, values, remarks)
    levels, level = _with_jumps(levels, k, i * len(lons) + j, len(lats) * len(lons))
    grids = {key: np.full((len(levels), len(lats), len(lons)), np.nan, np.float32) for key in values}
    for key, grid in grids.items():
        grid[level, i, j] = values[key]
    if missing := len(levels) * len(lats) * len(lons) - len(lon):
        remarks.append(f"{missing:,} nodes of its grid have no row; the reference holds there")
    return GridFile(levels, lats, lons, grids, None, remarks)


def _with_jumps(levels: Floats, level: Ints, place: Ints, places: int) -> tuple[Floats, Ints]:
    """A level whose nodes all stand twice is a discontinuity. Its two sides come in the order of the file's depths."""
    node = pd.Series(level * places + place)
    repeat = node.groupby(node).cumcount().to_numpy()
    once, twice = (np.bincount(level[rows], minlength=len(levels)) for rows in (repeat == 0, repeat > 0))
    if (odd := ((twice > 0) & (twice != once)) | np.isin(np.arange(len(levels)), level[repeat > 1])).any():
        raise InputError(f"some nodes at depth {levels[odd][0]:g} have more than one row")
    counts = 1 + (twice > 0)
    side = counts[level] - 1 - repeat if level[0] > level[-1] else repeat
    return np.repeat(levels, counts), (np.cumsum(counts) - counts)[level] + side
