"""Station codes that also name a network, such as `IU.ANMO.00.BHZ` and `AK_RC01_--`."""

import pandas as pd
import pyarrow as pa

from ttengine.base.io.layout import otherwise
from ttengine.base.io.lines import groups


def split_codes(names: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Network and station; blank for plain codes."""
    parts = groups(names, r"^(?P<network>[A-Za-z0-9]{0,2})[._](?P<station>[^._]{2,})(?:[._]|$)")
    return parts["network"], parts["station"]


def bare_codes(frame: pd.DataFrame) -> pd.DataFrame:
    """Its `station` and `network` in capitals, with joined codes taken apart."""
    rows, names = pd.factorize(frame["station"])
    whole = pa.array(names.str.upper().to_numpy(), pa.string())
    prefix, inner = split_codes(whole)
    station, network = (pd.Series(part.take(rows), frame.index, "str") for part in (otherwise(inner, whole), prefix))
    if "network" in frame:
        network = frame["network"].str.upper().where(frame["network"] != "", network)
    return pd.DataFrame({"station": station, "network": network})
