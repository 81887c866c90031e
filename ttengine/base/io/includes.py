"""NonLinLoc's control files, whose statements may stand in other files."""

import re
from pathlib import Path

from ttengine.base.errors import InputError, where
from ttengine.base.io.text import read_text

CONTROL = r"(?m)^[ \t]*(CONTROL[ \t]+-?\d+[ \t]+\d|TRANS[ \t]+[A-Z_]{3}|INCLUDE[ \t]+\S+[ \t]*(#.*)?$)"
"""Finds a statement that only a control file has."""
MAX_INCLUDES = 100


def with_includes(path: Path, *, strict: bool = True) -> list[tuple[Path, str]]:
    """The text of a file and of all that it includes, each once. Unless `strict`, those that are missing are skipped.

    NonLinLoc takes a name from the folder that it runs in: here the file's, the one above that, or the current one.
    """
    texts = [(path, read_text(path))]
    for file, text in texts:
        for found in re.finditer(r"(?m)^[ \t]*INCLUDE[ \t]+([^\s\0]{1,250})", text):
            places = (folder / found[1] for folder in (file.parent, path.parent, path.parent / "..", Path()))
            included = next(filter(Path.is_file, places), None)
            if included is None and strict:
                line = text.count("\n", 0, found.start()) + 1
                raise InputError(f"{where(file, line)}: the file that it includes, {found[1]}, is not there")
            if included and not any(included.samefile(known) for known, _ in texts):
                if len(texts) > MAX_INCLUDES:
                    raise InputError(f"{path}: it includes over {MAX_INCLUDES} files")
                texts.append((included, read_text(included)))
    return texts
