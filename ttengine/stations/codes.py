"""Station codes that also name a network and a sensor, such as `IU.ANMO.00.BHZ` and `AK_RC01_--`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ttengine.base.io.layout import otherwise, verbatim
from ttengine.base.io.lines import groups

_JOINED = r"^(?P<network>[A-Za-z0-9]{0,2})[._](?P<station>[^._]{2,})"
_JOINED += r"(?:[._](?P<location>[^._]*)(?:[._](?P<channel>[^._]*))?|$)"


def _taken_apart(names: pa.Array) -> dict[str, pa.Array]:
    """The parts of joined codes; blank for plain ones."""
    letters = bytes(names.buffers()[2] or b"")
    if b"." in letters or b"_" in letters:
        return groups(names, _JOINED)
    return dict.fromkeys(("network", "station", "location", "channel"), pa.repeat("", len(names)))


def split_codes(names: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Network and station; blank for plain codes."""
    parts = _taken_apart(names)
    return parts["network"], parts["station"]


def bare_code(names: pa.Array) -> pa.Array:
    """In capitals, without the network, location or channel that a joined code holds."""
    whole = pc.utf8_upper(names)
    return otherwise(split_codes(whole)[1], whole)


def stream_parts(frame: pd.DataFrame) -> dict[str, pa.Array]:
    """Its `network`, `station`, `location` and `channel`: from their columns, or else from within a joined code.

    The location `--` is blank. `IU.ANMO.BHZ` names a channel.
    """
    coded = verbatim(frame["station"]).dictionary_encode()
    parts = _taken_apart(coded.dictionary)
    short = pc.and_(pc.equal(pc.utf8_length(parts["location"]), 3), pc.equal(parts["channel"], ""))
    parts |= {
        "station": otherwise(parts["station"], coded.dictionary),
        "location": pc.if_else(short, "", parts["location"]),
        "channel": pc.if_else(short, parts["location"], parts["channel"]),
    }
    parts = {name: part.take(coded.indices) for name, part in parts.items()}
    for name in {"network", "location", "channel"} & set(frame):
        parts[name] = otherwise(verbatim(frame[name]), parts[name])
    return parts | {"location": pc.if_else(pc.equal(parts["location"], "--"), "", parts["location"])}


def stream_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """`stream_parts` as a table."""
    return pd.DataFrame({name: pd.array(part, "str") for name, part in stream_parts(frame).items()}, frame.index)


def bare_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """Its `station` and `network` in capitals, with joined codes taken apart."""
    parts = stream_parts(frame)
    return pd.DataFrame(
        {name: pd.array(pc.utf8_upper(parts[name]), "str") for name in ("station", "network")}, frame.index
    )


def file_safe(code: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", code)[:60] or "_"


def site_labels(sites: Sequence[tuple[str, tuple[float, ...]]], spell: Callable[[str], str] = file_safe) -> list[str]:
    """For each code and position, a name for programs that know a station by one word.

    A code's further positions, in order of latitude, longitude and elevation, get `~2`, `~3` and so on.
    """
    seen: Counter[str] = Counter()
    labels = {}
    for code, place in sorted(set(sites)):
        seen[(label := spell(code)).upper()] += 1
        labels[code, place] = label + f"~{seen[label.upper()]}" * (seen[label.upper()] > 1)
    return [labels[site] for site in sites]
