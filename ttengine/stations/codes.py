"""Station codes that also name a network and a sensor, such as `IU.ANMO.00.BHZ` and `AK_RC01_--`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import pandas as pd
import pyarrow as pa

from ttengine.base.io.layout import otherwise
from ttengine.base.io.lines import groups

_JOINED = r"^(?P<network>[A-Za-z0-9]{0,2})[._](?P<station>[^._]{2,})"
_JOINED += r"(?:[._](?P<location>[^._]*)(?:[._](?P<channel>[^._]*))?|$)"


def split_codes(names: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Network and station; blank for plain codes."""
    parts = groups(names, _JOINED)
    return parts["network"], parts["station"]


def stream_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """Its `network`, `station`, `location` and `channel`: from their columns, or else from within a joined code.

    The location `--` is blank. `IU.ANMO.BHZ` names a channel.
    """
    rows, names = pd.factorize(frame["station"])
    whole = pa.array(names.to_numpy(), pa.string())
    parts = groups(whole, _JOINED)
    parts["station"] = otherwise(parts["station"], whole)
    codes = pd.DataFrame({name: pd.array(part, "str") for name, part in parts.items()})
    short = (codes["location"].str.len() == 3) & (codes["channel"] == "")
    codes = codes.assign(
        channel=codes["channel"].mask(short, codes["location"]), location=codes["location"].mask(short, "")
    )
    codes = codes.take(rows).set_axis(frame.index)
    for name in {"network", "location", "channel"} & set(frame):
        given = frame[name].astype("str").fillna("")
        codes[name] = given.where(given != "", codes[name])
    return codes.assign(location=codes["location"].mask(codes["location"] == "--", ""))


def bare_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """Its `station` and `network` in capitals, with joined codes taken apart."""
    rows, names = pd.factorize(frame["station"])
    whole = pa.array(names.str.upper().to_numpy(), pa.string())
    prefix, inner = split_codes(whole)
    station, network = (pd.Series(part.take(rows), frame.index, "str") for part in (otherwise(inner, whole), prefix))
    if "network" in frame:
        network = frame["network"].str.upper().where(frame["network"] != "", network)
    return pd.DataFrame({"station": station, "network": network})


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
