"""From all the origins and magnitudes that were reported for each event, to one row."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relocate.core.bulletin import instants, values
from ttengine.base.arrays import Ints
from ttengine.base.io.lines import Words, numbers
from ttengine.base.io.times import UTC, TimeReader
from ttengine.geometry import wrap_longitude

_OTHERS = ("time", "latitude", "longitude", "depth_km", "author")
_ELLIPSE = ("ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth_deg")


def best(event: Ints, n: int, *merits: np.ndarray) -> Ints:
    """For each of n events, its first row of those with the highest merits, taken in turn; -1 if it has none."""
    order = np.lexsort((-np.arange(len(event)), *merits[::-1]))
    rows = np.full(n + 1, -1)
    rows[event[order]] = order
    return rows[:n]


def choose(origins: pd.DataFrame, n: int, author: str | None) -> Ints:
    """Each event's start: an origin that is whole, by this author, and of the highest rank."""
    whole = origins[["time", "latitude", "longitude"]].notna().all(axis=1) & (origins["excluded"] == "")
    wanted = np.zeros(len(origins), bool)
    if author and "author" in origins:
        wanted = (origins["author"].str.casefold() == author.casefold()).to_numpy()
    return best(origins["event"].to_numpy(), n, whole.to_numpy(), wanted, values(origins, "rank", 0))


def describe(origins: pd.DataFrame, chosen: Ints) -> pd.DataFrame:
    """The median of each event's origins, and those not chosen as text. Only formats with several have a `rank`."""
    if "rank" not in origins:
        return pd.DataFrame(index=range(len(chosen)))
    event, longitude = origins["event"].to_numpy(), origins["longitude"].to_numpy()
    centre = longitude[chosen[event]]
    spread = origins[["time", "latitude", "depth_km"]].assign(longitude=centre + wrap_longitude(longitude - centre))
    median = spread[list(_OTHERS[:4])].groupby(event).median().reindex(range(len(chosen)))
    median["longitude"] = wrap_longitude(median["longitude"])
    median = median.round({"latitude": 6, "longitude": 6, "depth_km": 4}).add_prefix("median_")

    rows = np.flatnonzero((chosen[event] != np.arange(len(event))) & ~np.isnat(instants(origins)))
    rows = rows[np.argsort(event[rows], kind="stable")]
    cells = [pa.array(np.datetime_as_string(instants(origins)[rows]), pa.string())]
    cells += [pa.array(origins[name].to_numpy()[rows], from_pandas=True).cast(pa.string()) for name in _OTHERS[1:]]
    cells[-1] = pc.replace_substring_regex(cells[-1], "[|;]", " ")
    offsets = np.searchsorted(event[rows], np.arange(len(chosen) + 1))
    listed = {"other_origins": cells}
    if (values(origins, _ELLIPSE[0])[rows] > 0).any():
        listed["other_ellipses"] = [
            pa.array(values(origins, key)[rows], from_pandas=True).cast("string") for key in _ELLIPSE
        ]
    for name, own in listed.items():
        each = pc.binary_join_element_wise(*own, "|", null_handling="replace")
        median[name] = pc.binary_join(pa.ListArray.from_arrays(offsets, each), ";").to_pandas()
    return median


def other_origins(events: pd.DataFrame) -> pd.DataFrame:
    """The column `other_origins`, with `other_ellipses`, as a table whose `event` is a row of `events`."""
    listed = pc.split_pattern(pa.array(values(events, "other_origins", ""), from_pandas=True).cast(pa.string()), ";")
    cells = Words(listed.flatten(), "|")
    iso = pc.if_else(pc.match_substring_regex(cells[0], r"^\d{4}-"), cells[0], None)
    table = {"event": pc.list_parent_indices(listed), "time": TimeReader()(iso).cast(UTC), "author": cells[4]}
    table |= {name: numbers(cells[n]) for n, name in enumerate(_OTHERS[1:4], 1)}
    texts = pa.array(values(events, "other_ellipses", ""), from_pandas=True).cast(pa.string()).fill_null("")
    blank = pc.binary_repeat(";", pc.subtract(pc.list_value_length(listed), 1))
    fitting = pc.if_else(pc.equal(pc.count_substring(texts, ";"), pc.binary_length(blank)), texts, blank)
    ellipses = Words(pc.split_pattern(fitting, ";").flatten(), "|")
    table |= {name: numbers(ellipses[n]) for n, name in enumerate(_ELLIPSE)}
    return pa.table(table).to_pandas().dropna(subset="time")


def magnitude_columns(magnitudes: pd.DataFrame, events: pd.DataFrame) -> dict[str, np.ndarray]:
    """`magnitude` is the preferred one, else by the origin's author, a moment magnitude first."""
    magnitudes = magnitudes[magnitudes["value"].notna() & (magnitudes["event"] >= 0)]
    event, kind = magnitudes["event"].to_numpy(), magnitudes["type"].str.casefold()
    own = np.ones(len(event), bool)
    if "author" in magnitudes and "author" in events:
        own = magnitudes["author"].to_numpy() == events["author"].to_numpy()[event]
    rows = best(event, len(events), values(magnitudes, "rank", 0), own, kind.str.startswith("mw").to_numpy())
    value = np.append(magnitudes["value"], np.nan)
    columns = {"magnitude": value[rows], "magnitude_type": pd.array(np.append(magnitudes["type"], "")[rows], "str")}
    for name, spellings in (("mb", ("mb", "MB")), ("ms", ("MS", "Ms", "ms", "Ms_20"))):  # mB is another scale
        fits = own & magnitudes["type"].isin(spellings).to_numpy()
        columns[f"reported_{name}"] = value[best(np.where(fits, event, -1), len(events))]
    return columns
