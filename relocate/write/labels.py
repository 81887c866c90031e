"""Names for stations in programs that know a station by one word, the same in all the files of an export."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import values
from relocate.core.stations import SAME_SENSOR_M, Sites
from relocate.read.assemble import listing
from ttengine.base.errors import InputError, log
from ttengine.geometry import wrap_longitude
from ttengine.stations.codes import site_labels, stream_codes

HYPODD_LETTERS = 7


def grid_labels(stations: pd.DataFrame) -> np.ndarray:
    """For each row, the name that `ttengine export` gives its grids; blank for a row that is in no list."""
    place = values(stations, "latitude"), wrap_longitude(values(stations, "longitude"))
    places = np.column_stack([*place, np.nan_to_num(values(stations, "elevation_m"))]).round(7) + 0.0
    listed, labels = ~values(stations, "placed", False), np.full(len(stations), "", object)
    labels[listed] = site_labels(
        list(zip(stations["station"][listed], map(tuple, places[listed].tolist()), strict=True))
    )
    return labels


def hypodd_codes(codes: pd.Series) -> pd.Series:
    """A code that is too long is taken apart if it is NET.STA.LOC."""
    return codes.mask(codes.str.len() > HYPODD_LETTERS, stream_codes(codes.to_frame("station"))["station"])


def used_sites(stations: pd.DataFrame, picks: pd.DataFrame, sites: Sites) -> pd.DataFrame:
    """For each pick, its station's code as hypoDD can hold it and its place. A rough or unknown place is NaN."""
    listed = pd.Series(np.append(stations["station"].to_numpy(object), "")[sites.row], picks.index, "str")
    place = {"latitude": sites.latitude, "longitude": wrap_longitude(sites.longitude), "elevation_m": sites.elevation_m}
    rough = np.append(values(stations, "placed", False), True)[sites.row] & np.isnan(sites.elevation_m)
    code = hypodd_codes(listed.where(sites.row >= 0, picks["station"].astype("str")))
    return pd.DataFrame({"station": code, **place, "rough": rough}).reset_index(drop=True)


def hypodd_labels(sites: pd.DataFrame) -> pd.Series:
    """For the rows of `used_sites`. Where a code stands for several sites, the further ones get `~2` and so on."""
    spot = sites[["latitude", "longitude", "elevation_m"]].fillna(0).mul(~sites["rough"], axis=0)
    spot = spot.div([1e-3, 1e-3, SAME_SENSOR_M]).round()
    places = list(zip(sites["station"], map(tuple, spot.to_numpy().tolist()), strict=True))
    labels = pd.Series(site_labels(places, lambda code: "_".join(code.split())), sites.index, "str")
    if len(marked := labels[labels.str.match(r"[#*!]")]):
        raise InputError(f"station {marked.iloc[0]} would be read as a comment or a header in this format")
    if len(long := labels[labels.str.len() > HYPODD_LETTERS]):
        raise InputError(f"station {long.iloc[0]} has more than the {HYPODD_LETTERS} characters that hypoDD holds")
    return labels


def tell_renamed(where: object, labels: dict[str, tuple[float, float]], how: str) -> None:
    """`labels` are those that are not their station's code, with their positions."""
    if labels:
        named = listing([f"{label} at {north:.4f}, {east:.4f}" for label, (north, east) in sorted(labels.items())], 5)
        log.warning(f"{where}: a station has one name there, so {len(labels):,} are renamed, {how}: {named}")
