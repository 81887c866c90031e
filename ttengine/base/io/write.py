"""Writing tables as CSV that spreadsheets cannot mistake for formulas, or as Parquet."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ttengine import _csv
from ttengine.base.io.atomic import replacing
from ttengine.base.threads import ordered_map

GUARDED = r"'*(?:[=@]|[\t\r ]+[=@+-]|[+-].*[\w(])"
"""Text that starts so, and is no number, is written after an apostrophe; our readers take that off again."""
_PLAIN_NUMBER = r"^\s*[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?\s*$"


def write_table(frames: pd.DataFrame | Iterable[pd.DataFrame], path: Path, jobs: int = 1) -> None:
    """One table, whole or in blocks with the same columns. A name ending in `.parquet` picks that format.

    `jobs` threads turn the blocks into text.
    """
    blocks = iter([frames] if isinstance(frames, pd.DataFrame) else frames)
    with replacing(path) as temporary:
        if path.suffix.lower() == ".parquet":
            _write_parquet(blocks, temporary)
            return
        with temporary.open("wb") as file:
            if (first := next(blocks, None)) is not None:
                file.write(csv_header(first.columns))
                file.writelines(ordered_map(csv_rows, chain([first], blocks), jobs))


def to_arrow(frame: pd.DataFrame) -> pa.Table:
    """Its columns, without the index and the notes that pandas would add, which cost more than a small table."""
    return pa.table([pa.array(column, from_pandas=True) for _, column in frame.items()], list(map(str, frame.columns)))


def csv_header(names: Iterable[str]) -> bytes:
    return (",".join(_text(pa.array(list(names), pa.string())).to_pylist()) + "\n").encode()


def csv_rows(frame: pd.DataFrame) -> bytes:
    """UTF-8 lines. Numbers keep every digit, so round them first; times are ISO 8601 with microseconds."""
    if frame.empty:
        return b""
    return _csv.rows([_for_kernel(column) for _, column in frame.items()], len(frame))


def run_together(lines: pa.StringArray) -> bytes:
    """The UTF-8 of one after the other. None may be null."""
    offsets, letters = _buffers(lines)
    return letters[offsets[0] : offsets[-1]].tobytes()


def rounded(values: np.ndarray, decimals: int) -> np.ndarray:
    """Rounded for output, with no negative zero."""
    return np.round(values, decimals) + 0.0


def _buffers(text: pa.StringArray) -> tuple[np.ndarray, np.ndarray]:
    _, offsets, letters = text.buffers()
    return np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset), np.frombuffer(letters or b"", np.uint8)


def _for_kernel(series: pd.Series) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    if series.dtype == np.float64 and _csv.are_short(values := np.ascontiguousarray(series.to_numpy())):
        return values
    column = pa.array(series, from_pandas=True)
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_timestamp(column.type):
        times = column.cast(pa.timestamp("us"), safe=False).to_numpy(zero_copy_only=False)
        if not ((times < np.datetime64("0000", "us")) | (times >= np.datetime64("10000", "us"))).any():
            return times.view(np.int64)
    return _buffers(_cells(column).fill_null(""))


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return _cells(column.dictionary).take(column.indices)
    if pa.types.is_timestamp(column.type):
        text = column.cast(pa.timestamp("us"), safe=False).cast(pa.string())
        return pc.binary_join_element_wise(pc.binary_replace_slice(text, 10, 11, "T"), "Z", "")
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        if _csv.are_plain(*_buffers(text := column.cast(pa.string()))):
            return text
        coded = text.dictionary_encode()
        return _text(coded.dictionary).take(coded.indices)
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return _text(pa.array([None if item is None else str(item) for item in column.to_pylist()], pa.string()))
    return column.cast(pa.string())


def _text(text: pa.Array) -> pa.Array:
    risky = pc.and_not(pc.match_substring_regex(text, f"^{GUARDED}"), pc.match_substring_regex(text, _PLAIN_NUMBER))
    text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, '[,;"\t\r\n]'), quoted, text)


def _write_parquet(frames: Iterable[pd.DataFrame], path: Path) -> None:
    import pyarrow.parquet

    writer = None
    try:
        for frame in frames:
            table = to_arrow(frame)
            plain = [item.type.value_type if pa.types.is_dictionary(item.type) else item.type for item in table.schema]
            writer = writer or pyarrow.parquet.ParquetWriter(
                path, pa.schema(zip(table.column_names, plain, strict=True))
            )
            writer.write_table(table.cast(writer.schema))
    finally:
        if writer:
            writer.close()
