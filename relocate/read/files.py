"""From what the user names to files, and from files to pieces of a bulletin."""

import glob
import itertools
import os
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from relocate.core.bulletin import Bulletin
from relocate.core.columns import ARRIVALS, EVENTS, optional
from relocate.read import others
from relocate.read.assemble import Reading, listing
from relocate.read.formats import FORMATS, Format, identify
from relocate.read.tables import ROLES, TABLE_NAMES, Tables, find_table, is_table_folder, kind_of_table, tables_in
from ttengine import stations
from ttengine.base.errors import InputError, log
from ttengine.base.io.archive import TextFile, is_archive, text_files
from ttengine.base.io.header import missing_names
from ttengine.base.io.table import header_of
from ttengine.base.io.text import NotText, head

Source = str | PathLike[str]


def expand(sources: Iterable[Source]) -> list[Path]:
    """Files and table folders, each once. Globs and other folders give the bulletins in them, in order of name."""
    paths = list[Path]()
    for source in sources:
        named = [Path(source)]
        if not _exists(named[0]):
            named = sorted(map(Path, glob.glob(str(Path(source).expanduser()), recursive=True)))
        if not named:
            raise InputError(f"{source}: no such file or folder")
        for path in named:
            is_table = path.name.lower() in TABLE_NAMES and _has_tables(path.parent) and not _is_bulletin(path)
            paths += _bulletins_in(path) if path.is_dir() else [path.parent if is_table else path]
    if not paths:
        raise InputError("no bulletin was given")
    return list({path.resolve(): path for path in paths}.values())


def pieces(path: Path, author: str | None = None) -> Iterator[Bulletin]:
    """One entry of `expand` in pieces of whole events, each from a few MB of text. A table folder is one piece."""
    reading = Reading(author)
    yield from unreported([path], reading)
    reading.report()


def unreported(paths: Iterable[Path], reading: Reading) -> Iterator[Bulletin]:
    """As `pieces`, for many, and the caller reports the `reading`. Small files share a piece."""
    return (part.read() if isinstance(part, Tables) else part for part in parts(paths, reading))


def parts(paths: Iterable[Path], reading: Reading) -> Iterator[Bulletin | Tables]:
    """Pieces of other formats, read, and tables, which are not. The named tables of one folder belong together."""
    loose: dict[Path, dict[str, list[Path]]] = {}
    for is_folder, group in itertools.groupby(paths, Path.is_dir):
        if is_folder:
            for folder in group:
                reading.formats["tables"] += 1
                yield Tables.of_folder(folder)
            continue
        for kind, files in itertools.groupby(_recognised(group, reading), lambda pair: pair[0]):
            if kind:
                yield from kind.read((file for _, file in files), reading)
                continue
            for _, file in files:
                if table := kind_of_table(file.path):
                    role = table.replace("picks", "arrivals")
                    loose.setdefault(file.path.parent, {}).setdefault(role, []).append(file.path)
                elif (other := others.read_file(file.path, reading)) is not None:
                    yield from other
                else:
                    raise InputError(f"{file.path}: {_why_not(file)}")
    if loose and not all({"events", "arrivals"} <= set(tables) for tables in loose.values()):  # then they lie apart
        loose = {Path(): {role: [p for tables in loose.values() for p in tables.get(role, [])] for role in ROLES}}
    for tables in loose.values():
        if not tables.get("events") and not tables.get("arrivals"):
            raise InputError(f"{tables['stations'][0]}: this is a station list; pass it with --stations")
        reading.formats["tables"] += 1
        yield Tables(*(tables.get(role, []) for role in ROLES))


def _recognised(paths: Iterable[Path], reading: Reading) -> Iterator[tuple[Format | None, TextFile]]:
    """With no format where a named file is of none of ours."""
    for path in paths:
        skipped, found = [], False
        try:
            for file in text_files(path):
                if (kind := identify(file.head)) or not file.archived:
                    found = True
                    reading.formats.update([kind.name] if kind else [])
                    yield kind, file
                else:
                    skipped.append(file.path.name)
        except NotText:
            if found:
                raise
            found = True
            yield None, TextFile(path, "\0", iter(()))
        _report_skipped(path, skipped, found)


def _why_not(file: TextFile) -> str:
    if not file.head.strip():
        return "the file is empty"
    if file.head != "\0" and stations.identify(file.head):
        return "this is no bulletin, but looks like a station list; pass that with --stations"
    tables = {"arrivals": optional(ARRIVALS, "event_id"), "events": EVENTS} if file.head != "\0" else {}
    lacking = {role: missing_names(header_of(file.path, schema), schema) for role, schema in tables.items()}
    if nearly := [role for role, names in lacking.items() if 0 < len(names) <= 1 + (role == "events")]:
        return f"as a table of {nearly[0]}, it has no column {', '.join(lacking[nearly[0]])}"
    names = ", ".join(item.name for item in FORMATS)
    return f"this is no bulletin that we read (tables, {names}), nor one that ObsPy reads"


def _has_tables(folder: Path) -> bool:
    return bool(find_table(folder, "events") and find_table(folder, "arrivals"))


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
    if not found and {"arrivals", "picks"} & set(tables_in(folder)):
        return [folder]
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
