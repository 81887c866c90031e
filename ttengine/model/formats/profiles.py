"""1-D models as plain tables of depth and speeds, with a header or without."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, log
from ttengine.base.io.header import Column, key_of, match_names, missing_names
from ttengine.base.io.numbers import plain, rows
from ttengine.base.io.table import has_header, header_of, read_table
from ttengine.base.io.text import read_text
from ttengine.model.formats.layers import Profile, shear_speeds, stacked
from ttengine.model.formats.variables import metres_doubt
from ttengine.stations.table import name_unused

MAX_ROWS = 5000
"""Of a table with no header; a longer one is taken for a 3-D model."""
_DEPTH = Column(
    "depth_km",
    "number",
    aliases="depth z dep top top_km layer_top layer_top_km depth_top top_depth top_of_layer z_km",
    unit="km",
)
_VP = Column(
    "vp_km_s",
    "number",
    required=True,
    filled=True,
    aliases="vp v_p p_velocity pvel velocity_p vel_p p_vel p_wave_velocity velocity vel alpha p",
    unit="km_s",
)
_SCHEMA = (
    _DEPTH,
    Column("thickness_km", "number", aliases="thickness thick h h_km", unit="km"),
    _VP,
    Column(
        "vs_km_s", "number", aliases="vs v_s s_velocity svel velocity_s vel_s s_vel s_wave_velocity beta s", unit="km_s"
    ),
    Column("vp_vs", "number", aliases="vpvs ratio vp_vs_ratio vpvs_ratio"),
    Column("poisson", "number", aliases="poisson_ratio poisson_s_ratio poissons_ratio nu", limits=(0, 0.499)),
)
_ADVICE = {
    r"\w*grad\w*|dv\w*|slope": "For a gradient, give the speeds at the top and the bottom of a layer in two rows"
}
_MAP = (Column("place", "number", True, aliases="lat latitude lon long longitude x y", unit="deg"),)


def is_profile(text: str) -> bool:
    """Whether a file that starts so is such a table."""
    if any(has_header(text, (_VP, replace(column, required=True))) for column in _SCHEMA[:2]):
        return not has_header(text, (_VP, *_MAP))
    return _bare_rows(text) is not None


def read_profile(source: Path | pd.DataFrame) -> Profile:
    """A depth that stands twice is a jump between gradients. If none does, each row is the top of a layer."""
    name = "the model's table" if isinstance(source, pd.DataFrame) else str(source)
    layouts = [
        [replace(column, required=True) if column is key else column for column in _SCHEMA] for key in _SCHEMA[:2]
    ]
    schema = next((one for one in layouts if not missing_names(header_of(source, one), one)), _SCHEMA)
    header = header_of(source, schema)
    found = {column.name: key_of(header[at]) for at, column in match_names(header, _SCHEMA).items()}
    if isinstance(source, Path) and _VP.name not in found:
        if (bare := _bare_rows(read_text(source))) is None:
            raise InputError(f"expected at most {MAX_ROWS:,} rows of depth (km), vp and vs (km/s)")
        depth, vp, vs = bare.T
        is_ratio = ((vs > 1.4) & (vs < 2.3)).all() and vp[-1] > 2.5 * vs[-1]
        speeds_are = "vp in km/s, and vp/vs" if is_ratio else "then vp and vs in km/s"
        log.warning(f"{name} has no header; its columns are taken as depth in km, {speeds_are}")
        vs = vp / vs if is_ratio else vs
    else:
        if {"lat", "latitude", "lon", "longitude"} & set(map(key_of, header)) or not {"depth_km", "thickness_km"} & set(
            found
        ):
            raise InputError(
                f"a 1-D model has a depth or a thickness, vp and vs, and no position; found {', '.join(header)}"
            )
        table, bad = read_table(source, schema, name)
        if bad:
            raise InputError(next(iter(bad.values())))
        depth, vp, vs = _columns(table, name)
        name_unused(name, header, schema, _ADVICE)
    if not len(depth) or not np.isfinite(depth).all():
        raise InputError("each row of a 1-D model needs a depth")
    if len(depth) > 1 and (np.diff(depth) <= 0).all():
        raise InputError(
            "the layers' depths must increase: they count downwards from sea level, and the top comes first"
        )
    if doubt := metres_doubt(depth, vp):
        log.warning(f"{name}: {doubt}")
    speeds = np.column_stack([vp, shear_speeds(vp, vs, name)])
    if (np.diff(depth) == 0).any():
        return np.column_stack([depth, speeds]), None
    if len(depth) > 1 and not re.search("top", found.get("depth_km", "top" * bool(found))):
        log.warning(
            f"{name}: no depth stands twice, so each row is the top of a uniform layer. For gradients, use .tvel"
        )
    return stacked(depth, speeds), None


def _columns(table: pd.DataFrame, name: str) -> tuple[Floats, Floats, Floats]:
    vp, vs, ratio, poisson = (
        table.get(column.name, pd.Series(np.nan, table.index)).to_numpy() for column in _SCHEMA[2:]
    )
    ratio = np.where(np.isnan(ratio), np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson)), ratio)
    if "depth_km" in table:
        depth = table["depth_km"].to_numpy()
    else:
        depth = np.append(0, np.cumsum(table["thickness_km"].to_numpy()))[:-1]
    if len(vp) and vp.min() > 100:
        log.warning(f"{name}: its speeds are taken as m/s")
        vp, vs = vp / 1000, vs / 1000
    return depth, vp, np.where(np.isnan(vs), vp / np.where(ratio > 0, ratio, np.nan), vs)


def _bare_rows(text: str) -> Floats | None:
    """Depth, vp and vs, if the rows can be nothing else: depths in order, none more than twice, and speeds."""
    if text.count("\n") > MAX_ROWS:
        return None
    try:
        found = [row for _, row in rows(plain(re.sub(r"\A(\s*[A-Za-z].*\n){1,3}", "", text)))]
    except InputError:
        return None
    if not found or len({len(row) for row in found}) > 1 or not 2 <= len(found[0]) <= 6:
        return None
    table = np.array([[*row, np.nan][:3] for row in found])
    depth, vp, vs = table.T
    ordered = (depth[1:] >= depth[:-1]).all() and not (depth[2:] == depth[:-2]).any() and -10 <= depth[0] <= 10
    return table if ordered and ((vp > 0) & (vp < 15) & ~(vs >= vp) & ~(vs < 0)).all() else None
