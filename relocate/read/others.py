"""ObsPy's catalogues, and through them every format that ObsPy reads and we have no reader for."""

import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from relocate.core.bulletin import Bulletin
from relocate.read import quakeml
from relocate.read.assemble import Reading
from relocate.read.identifiers import public_id
from ttengine.base.errors import InputError
from ttengine.base.io import foreign
from ttengine.base.io.text import decode_blocks, open_bytes
from ttengine.base.io.xml import elements

_OWN = ("QUAKEML", "SC3ML", "SCML", "IMS10BULLETIN", "NORDIC", "NLLOC_HYP", "HYPODDPHA", "MCHEDR", "GSE2")
"""A file that our reader of these did not know is not of them."""
_MADE_UP = r"smi:local/[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"


def read_catalogue(catalogue: Any, reading: Reading, name: str = "catalogue") -> Iterator[Bulletin]:
    """An ObsPy `Catalog` or `Event`."""
    return _read(_as_quakeml(catalogue, name), reading, name)


def read_file(path: Path, reading: Reading) -> Iterator[Bulletin] | None:
    """None if ObsPy does not know it either. The identifiers that ObsPy draws at random are made repeatable."""
    with open_bytes(path) as stream:
        found = foreign.read_with_obspy(path, stream.read(foreign.MAX_BYTES + 1), "event", _OWN)
    if found is None:
        return None
    reading.formats[f"{found[0]} through ObsPy"] += 1
    text, numbers, names = _as_quakeml(found[1], str(path)).decode(), itertools.count(1), dict[str, str]()
    text = re.sub(f'(<event publicID="){_MADE_UP}"', r'\1"', text)  # these are named after their time
    stem = public_id(path.stem)
    text = re.sub(
        _MADE_UP, lambda made: names.get(made[0]) or names.setdefault(made[0], f"{stem}/{next(numbers)}"), text
    )
    return _read(text.encode(), reading, str(path))


def _as_quakeml(catalogue: Any, name: str) -> bytes:
    try:
        catalogue.write(buffer := io.BytesIO(), format="QUAKEML")
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{name}: ObsPy cannot give it as QuakeML ({error})") from None
    return buffer.getvalue()


def _read(content: bytes, reading: Reading, name: str) -> Iterator[Bulletin]:
    path = Path(name)
    return quakeml.read_events(path, elements(path, decode_blocks(io.BytesIO(content), path), "event"), reading)
