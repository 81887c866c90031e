"""Files that ObsPy reads and we have no reader for."""

import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from ttengine.base.errors import InputError, log

MAX_BYTES = 256 << 20
"""ObsPy holds an object for each value."""


def read_with_obspy(
    path: Path, content: bytes, kind: Literal["event", "inventory"], but: Iterable[str] = ()
) -> tuple[str, Any] | None:
    """The name of the format, and a `Catalog` or an `Inventory`; None if no plug-in knows the content.

    `path` names the file in messages. The formats `but` are not tried.
    """
    from importlib.metadata import entry_points  # slow to import

    if b"<!DOCTYPE" in content or b"<!ENTITY" in content:
        return None
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as said:
        (copy := Path(folder) / "input").write_bytes(content)
        for name in sorted(entry_points(group=f"obspy.plugin.{kind}").names - set(but)):
            plugin = entry_points(group=f"obspy.plugin.{kind}.{name}")
            if not {"isFormat", "readFormat"} <= plugin.names or not _fits(plugin["isFormat"], copy):
                continue
            if len(content) > MAX_BYTES:
                raise InputError(f"{path}: ObsPy reads {name} for us, up to {MAX_BYTES >> 20} MB. Split the file")
            said.clear()
            warnings.simplefilter("always", UserWarning)
            try:
                found = plugin["readFormat"].load()(str(copy))
            except MemoryError:
                raise
            except Exception as error:  # ObsPy's readers raise whatever they meet
                raise InputError(
                    f"{path}: this is no format that we read. ObsPy takes it for {name}, and fails ({error})"
                ) from None
            remarks = [
                " ".join(str(item.message).split())[:200] for item in said if issubclass(item.category, UserWarning)
            ]
            if remarks:
                log.warning(f"{path}: ObsPy made {len(remarks):,} remarks in reading it, the first: {remarks[0]}")
            return name, found
    return None


def _fits(sniffer: Any, path: Path) -> bool:
    try:
        return bool(sniffer.load()(str(path)))
    except Exception:  # some fail on files that are not theirs
        return False
