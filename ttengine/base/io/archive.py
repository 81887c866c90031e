"""A file, or the files in a tar archive, as blocks of text."""

import itertools
import tarfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ttengine.base.errors import InputError
from ttengine.base.io.text import NotText, decode_blocks, open_bytes, text_blocks

_HEAD_CHARACTERS = 1 << 16


@dataclass(frozen=True)
class TextFile:
    path: Path
    """For a file in an archive, the archive's path and then the file's."""
    head: str
    """The first lines."""
    blocks: Iterator[tuple[int, str]]
    archived: bool = False


def is_archive(path: Path) -> bool:
    with open_bytes(path) as stream:
        return stream.read(263)[257:] in (b"ustar\0", b"ustar ")


def text_files(path: Path) -> Iterator[TextFile]:
    """Read each one's blocks before asking for the next. Nothing is unpacked to disk."""
    if not is_archive(path):
        yield _peek(path, text_blocks(path), False)
        return
    with open_bytes(path) as stream:
        try:
            with tarfile.open(fileobj=stream, mode="r|") as archive:
                for member in archive:
                    content = archive.extractfile(member) if member.isfile() and not member.issparse() else None
                    if content and not Path(member.name).name.startswith("."):
                        name = path / member.name.lstrip("/")
                        try:
                            yield _peek(name, _guarded(path, decode_blocks(content, name)), True)
                        except NotText:
                            yield TextFile(name, "", iter(()), True)
        except tarfile.TarError as error:
            raise InputError(f"{path}: the archive is damaged or cut short ({error})") from None


def _guarded(path: Path, blocks: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    try:
        yield from blocks
    except (tarfile.TarError, OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the archive is damaged or cut short ({error})") from None


def _peek(path: Path, blocks: Iterator[tuple[int, str]], archived: bool) -> TextFile:
    line, text = next(blocks, (1, ""))
    head = text[: text.rfind("\n", 0, _HEAD_CHARACTERS) + 1] or text[:_HEAD_CHARACTERS]
    return TextFile(path, head, itertools.chain([(line, text)], blocks), archived)
