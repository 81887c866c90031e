"""From what the user names to files, and from files to pieces of a bulletin."""

import glob
import itertools
import os
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from relocate.core.bulletin import Bulletin
from relocate.read.assemble import Reading, listing
from relocate.read.formats import FORMATS, Format, identify
from relocate.read.tables import TABLE_NAMES, is_table_folder, read_folder
from ttengine import stations
from ttengine.base.errors import InputError, log
from ttengine.base.io.archive import TextFile, is_archive, text_files
from ttengine.base.io.text import NotText, head

Source = str | PathLike[str]


def expand(sources: Iterable[Source]) -> list[Path]:
    """Files and table folders, each once. Globs and other folders give the bulletins in them, in order of name."""
    paths, sources = list[Path](), list(sources)
    for source in sources:
        named = [Path(source)]
        if not _exists(named[0]):
            named = sorted(map(Path, glob.glob(str(Path(source).expanduser()), recursive=True)))
        if not named:
            raise InputError(f"{source}: no such file or folder")
        for path in named:
            is_table = path.name.lower() in TABLE_NAMES and len(named) + len(sources) > 2 and not _is_bulletin(path)
            paths += _bulletins_in(path) if path.is_dir() else [path.parent if is_table else path]
    if not paths:
        raise InputError("no bulletin was given")
    return list({path.resolve(): path for path in paths}.values())


def pieces(path: Path, author: str | None = None) -> Iterator[Bulletin]:
    """One entry of `expand` in pieces of whole events, each from a few MB of text. A table folder is one piece."""
    return stream([path], Reading(author))


def stream(paths: Iterable[Path], reading: Reading) -> Iterator[Bulletin]:
    """As `pieces`, for many: small files share a piece, and no two events share an id."""
    yield from unreported(paths, reading)
    reading.report()


def unreported(paths: Iterable[Path], reading: Reading) -> Iterator[Bulletin]:
    for is_folder, group in itertools.groupby(paths, Path.is_dir):
        if is_folder:
            yield from map(read_folder, group)
            continue
        for kind, files in itertools.groupby(recognised(group, reading), lambda pair: pair[0]):
            yield from kind.read((file for _, file in files), reading)


def recognised(paths: Iterable[Path], reading: Reading) -> Iterator[tuple[Format, TextFile]]:
    for path in paths:
        skipped, found = [], False
        for file in text_files(path):
            if kind := identify(file.head):
                found = True
                reading.formats[kind.name] += 1
                yield kind, file
            elif file.archived:
                skipped.append(file.path.name)
            else:
                raise InputError(f"{path}: {_why_not(file.head)}")
        _report_skipped(path, skipped, found)


def _why_not(text: str) -> str:
    if not text.strip():
        return "the file is empty"
    if (kind := stations.identify(text)) and kind.name == "table":
        return "this is a table with no picks; give the folder that holds events.csv and arrivals.csv"
    hint = ". If it is a station list, pass it with --stations" * bool(kind)
    return f"this is no bulletin that we read ({', '.join(item.name for item in FORMATS)}, or a folder of tables){hint}"


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def _bulletins_in(folder: Path) -> list[Path]:
    try:
        if is_table_folder(folder):
            return [folder]
    except OSError as error:
        raise InputError(f"{folder}: {(error.strerror or str(error)).lower()}") from None
    found, skipped = [], []
    for top, folders, names in os.walk(folder):
        results = [name for name in folders if is_table_folder(Path(top, name))]
        folders[:] = sorted(name for name in folders if name not in results and not name.startswith("."))
        skipped += results  # most likely earlier results, which would double the events
        for path in (Path(top, name) for name in sorted(names) if not name.startswith(".")):
            if path.is_file() and _is_bulletin(path):
                found.append(path)
            else:
                skipped.append(path.name)
    _report_skipped(folder, skipped, bool(found))
    return found


def _is_bulletin(path: Path) -> bool:
    try:
        if is_archive(path):
            return any(identify(file.head) for file in itertools.islice(text_files(path), 20))
        return (kind := identify(head(path))) is not None and kind.picks
    except NotText:
        return False


def _report_skipped(path: Path, skipped: list[str], found: bool) -> None:
    if not found:
        raise InputError(f"{path}: it holds no events.csv and arrivals.csv, and no bulletin that we read")
    if skipped:
        log.warning(f"{path}: not read as bulletins: {listing(skipped)}")
