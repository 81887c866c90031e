"""The one place where text files are opened: it undoes gzip, and finds the encoding and the line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ttengine.base.errors import InputError, log, where

BLOCK_BYTES = 4 << 20
MAX_LINE_BYTES = 1 << 20
MAX_WHOLE_BYTES = 1 << 30
"""Of a file that is read at once, after decompression. Bulletins and tables are read in blocks and have no limit."""
MAX_GZIP_RATIO, _ANY_RATIO_BYTES = 200, 64 << 20
"""Real bulletins shrink about tenfold. Data that expand more than this, beyond the first bytes, are refused."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class NotText(InputError):
    pass


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _WINDOWS[error.object[error.start]], error.start + 1


codecs.register_error("ttengine-windows", _as_windows)


class _Gzip(gzip.GzipFile):
    def read(self, size: int | None = -1) -> bytes:
        data = super().read(-1 if size is None else size)
        if self.tell() > max(_ANY_RATIO_BYTES, MAX_GZIP_RATIO * self.fileobj.tell()):  # type: ignore[union-attr]
            raise InputError(f"{self.name}: it expands over {MAX_GZIP_RATIO} times. If that is meant, unpack it first")
        return data


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The bytes of a file, gzipped or not. Any failure to read them is an `InputError`."""
    try:
        with path.open("rb") as raw:
            yield _Gzip(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw  # type: ignore[misc]
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data are damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None


def text_blocks(path: Path, block_bytes: int = BLOCK_BYTES, *, quiet: bool = False) -> Iterator[tuple[int, str]]:
    """The text in blocks of whole lines, each ending in "\\n", with the number of the block's first line.

    Bytes that are not UTF-8 are read as Windows-1252, which covers Latin-1, and a message says so.
    """
    with open_bytes(path) as stream:
        yield from decode_blocks(stream, path, block_bytes, quiet=quiet)


def decode_blocks(
    stream: IO[bytes], path: Path, block_bytes: int = BLOCK_BYTES, *, quiet: bool = False
) -> Iterator[tuple[int, str]]:
    """`text_blocks` of an open file, which messages call `path`."""
    data = stream.read(size := max(block_bytes, 4096))
    encoding = _encoding(data)
    decoder = codecs.getincrementaldecoder(encoding)()
    line, rest = 1, ""
    while data or rest:
        state, last = decoder.getstate(), len(data) < size
        try:
            text = rest + decoder.decode(data, final=last)
        except UnicodeError:
            if not encoding.startswith("utf-8"):
                raise InputError(f"{where(path, line)} or later: the {encoding} text is damaged") from None
            if not quiet:
                log.warning(f"{path} is not UTF-8; reading it as Windows-1252")
            decoder.setstate(state)
            decoder.errors = "ttengine-windows"
            text = rest + decoder.decode(data, final=last)
        if "\0" in text:
            raise NotText(f"{path}: this is not a text file")
        held = "\r" if not last and text.endswith("\r") else ""  # its "\n" may be in the next block
        text = text.removesuffix(held)
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        cut = text.rfind("\n") + 1
        if len(text) - cut > 1 << 12:  # XML may come as one line, and may be broken between any two tags
            cut = max(cut, text.rfind("><") + 1)
        text, rest = text[:cut], text[cut:] + held
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{where(path, line + text.count(chr(10)))}: the line is over {MAX_LINE_BYTES:,} characters long"
            )
        if last:
            text, rest = text + rest.rstrip("\x1a"), ""
        if text:
            yield line, text if text.endswith("\n") else text + "\n"
            line += text.count("\n")
        data = stream.read(size)


def read_text(path: Path) -> str:
    """A whole file."""
    return join_blocks(path, text_blocks(path))


def join_blocks(path: Path, blocks: Iterable[tuple[int, str]]) -> str:
    texts, size = [], 0
    for _, text in blocks:
        texts.append(text)
        if (size := size + len(text)) > MAX_WHOLE_BYTES:
            raise InputError(f"{path}: it holds over {MAX_WHOLE_BYTES >> 20} MB of text, too much for such a file")
    return "".join(texts)


def head(path: Path) -> str:
    """The first lines, for telling the format."""
    return next(text_blocks(path, 1 << 16, quiet=True), (1, ""))[1]


def with_commas(text: str) -> str:
    """Rows of plain words and numbers between commas, though a spreadsheet saved them with quotes or another mark."""
    text = re.sub(r'"[^"\n]*"', lambda cell: cell[0][1:-1].replace(",", "."), text) if '"' in text else text
    separator = max(";\t|,", key=text.count)
    return text if separator == "," else text.replace(",", ".").replace(separator, ",")


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[:2000:2], start[1:2000:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and not odd.count(0):
        return "utf-16-be"
    return "utf-8"


def is_netcdf(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(4).startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))
