"""Reading tables: CSV as people save it, Parquet, and DataFrames."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ttengine.base.arrays import Ints
from ttengine.base.errors import InputError, where
from ttengine.base.io.header import Schema, match_names, missing_names
from ttengine.base.io.schema import Typer
from ttengine.base.io.text import BLOCK_BYTES, MAX_LINE_BYTES, head, open_bytes, text_blocks
from ttengine.base.io.write import GUARDED

Block = tuple[pd.DataFrame, dict[int, str]]
"""Typed rows, and the reason for each bad one by its position."""

_DELIMITERS = ",;\t| "
_TITLE_LINES = 200


def table_blocks(
    source: Path | pd.DataFrame, schema: Schema, name: str = "table", *, quiet: bool = False
) -> Iterator[Block]:
    """A table in blocks of bounded size, at least one. Too many bad rows raise `InputError` after the last.

    `name` stands for a DataFrame in messages. With `quiet`, bad rows are left for a later reading to report.
    """
    if isinstance(source, pd.DataFrame):
        header = [str(label) for label in source.columns]
        columns = [_to_arrow(source.iloc[:, number]) for number in range(len(header))]
        typer = Typer(name, header, schema, "row")
        yield typer(columns, np.arange(len(source)) + 1)
    elif is_parquet(source):
        header, batches = _parquet(source)
        typer, row = Typer(source, header, schema, "row"), 1
        for columns in batches:
            yield typer(columns, row + np.arange(len(columns[0])))
            row += len(columns[0])
    else:
        blocks = _whole_records(source)
        header, delimiter, rest = _find_header(source, *next(blocks, (1, "")), schema)
        typer = Typer(source, header, schema)
        for line, text in itertools.chain([rest], blocks):
            columns, lines, problems = _split(source, text, line, delimiter, header)
            yield typer([_unguard(column) for column in columns], lines, problems)
    if not quiet:
        typer.bad.close()


def read_table(source: Path | pd.DataFrame, schema: Schema, name: str = "table") -> Block:
    """A whole table."""
    frames, problems, start = [], {}, 0
    for frame, bad in table_blocks(source, schema, name):
        frames.append(frame)
        problems.update({start + row: reason for row, reason in bad.items()})
        start += len(frame)
    return pd.concat(frames, ignore_index=True), problems


def is_parquet(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(4) == b"PAR1"


def has_header(text: str, schema: Schema) -> bool:
    """Whether one of the first lines names all the required columns."""
    return any(not missing_names(cells, schema) for _, _, cells in _header_candidates(text))


def header_of(source: Path | pd.DataFrame, schema: Schema) -> list[str]:
    """The names as they are written: of the first line that has the required columns, else of that with the most."""
    if isinstance(source, pd.DataFrame):
        return [str(label) for label in source.columns]
    if is_parquet(source):
        return _parquet(source)[0]
    best: list[str] = []
    for _, _, cells in _header_candidates(head(source)):
        if not missing_names(cells, schema):
            return cells
        best = max(best, cells, key=lambda names: len(match_names(names, schema)))
    return best


def _to_arrow(column: pd.Series) -> pa.Array:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # mixed types, or objects such as ObsPy's times
        array = pa.array(column.astype("str"), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _parquet(path: Path) -> tuple[list[str], Iterator[list[pa.Array]]]:
    from pyarrow import parquet

    def batches() -> Iterator[list[pa.Array]]:
        try:
            if not file.metadata.num_rows:
                yield [pa.array([], item.type) for item in file.schema_arrow]
            for batch in file.iter_batches(1 << 16, use_threads=False):
                yield batch.columns
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path}: the Parquet file is damaged ({error})") from None

    try:
        file = parquet.ParquetFile(path, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: the Parquet file is damaged ({error})") from None
    return file.schema_arrow.names, batches()


def _whole_records(path: Path) -> Iterator[tuple[int, str]]:
    """Blocks that do not end inside a quoted cell."""
    first, held = 0, ""
    for line, text in text_blocks(path):
        first, held = first if held else line, held + text
        if held.count('"') % 2 == 0 or len(held) > 2 * BLOCK_BYTES:
            yield first, held
            held = ""
    if held:
        yield first, held


def _records(text: str, delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    csv.field_size_limit(MAX_LINE_BYTES)
    if delimiter == " ":
        text = "".join(line.strip().replace("\t", " ") + "\n" for line in text.split("\n")[:-1])
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _header_candidates(text: str) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES]):
        line = line.lstrip("#\ufeff ")[: MAX_LINE_BYTES // 2]
        for delimiter in _DELIMITERS if line.strip() else "":
            names = re.sub(r"\s+(?=[(\[])", "", line) if delimiter == " " else line  # a unit belongs to its name
            if len(cells := next(_records(names + "\n", delimiter))) > 1 or delimiter == _DELIMITERS[0]:
                yield number, delimiter, [cell.strip() for cell in cells]


def _find_header(path: Path, line: int, text: str, schema: Schema) -> tuple[list[str], str, tuple[int, str]]:
    """The header's names, the delimiter, and the text after the header with its first line number."""
    best, most = None, -1
    for number, delimiter, cells in _header_candidates(text):
        if not missing_names(cells, schema):
            return cells, delimiter, (line + number + 1, "".join(text.split("\n", number + 1)[number + 1 :]))
        if (count := len(match_names(cells, schema))) > most:
            best, most = (number, cells), count
    if best is None:
        raise InputError(f"{path}: the file is empty")
    missing, found = ", ".join(missing_names(best[1], schema)), ", ".join(best[1])[:200]
    raise InputError(f"{where(path, line + best[0])}: the header has no column {missing}; found {found}")


def _split(
    path: Path, text: str, line: int, delimiter: str, header: list[str]
) -> tuple[list[pa.Array], Ints, dict[int, str]]:
    """Cells by column, each row's line, and the rows with the wrong number of cells. Blank rows are dropped."""
    if delimiter == "|" and {"sitename", "sensordescription"} & set(map(str.casefold, header)):
        # In FDSN text a quote is a letter like any other.
        text = re.sub(r'(?m)(^|\|)("[^"|\n]*(?:"[^|\n]+)?)(?=\||$)', lambda cell: cell[0].replace('"', "'"), text)
    if delimiter != " " and text and ' "' not in text:
        names = [str(number) for number in range(len(header))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * len(text) + 64),
                pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            pass
        else:
            columns = [column.combine_chunks() for column in table.columns]
            odd = pc.is_in(pc.utf8_trim_whitespace(columns[0]), pa.array(["", header[0]]))
            if len(table) == text.count("\n") and not pc.any(odd).as_py():
                return columns, line + np.arange(len(table)), {}
    return _split_slowly(path, text, line, delimiter, header)


def _split_slowly(
    path: Path, text: str, line: int, delimiter: str, header: list[str]
) -> tuple[list[pa.Array], Ints, dict[int, str]]:
    rows: list[list[str]] = []
    lines, problems, width = [], {}, len(header)
    reader, start = _records(text, delimiter), line
    try:
        for cells in reader:
            here, start = start, line + reader.line_num
            if not any(map(str.strip, cells)) or cells == header or (len(cells) != width and cells[0].startswith("#")):
                continue
            if start - here > 1 and any(cell.count("\n") and cell.count(delimiter) >= width - 1 for cell in cells):
                raise InputError(f"{where(path, here)}: a quote is opened and not closed")
            if any(map(str.strip, cells[width:])):
                problems[len(rows)] = f"it has {len(cells)} cells under {width} names. Is there a decimal comma?"
            rows.append(cells[:width] + [""] * (width - len(cells)))
            lines.append(here)
    except csv.Error:
        raise InputError(f"{where(path, start)}: a quote is opened and not closed") from None
    columns = [pa.array(cells, pa.string()) for cells in (zip(*rows, strict=True) if rows else [()] * width)]
    return columns, np.array(lines, np.int64), problems


def _unguard(column: pa.Array) -> pa.Array:
    """Undo the mark that keeps our output from being a formula."""
    if not pc.any(pc.starts_with(column, "'")).as_py():
        return column
    return pc.replace_substring_regex(column, f"^'({GUARDED})", r"\1")
