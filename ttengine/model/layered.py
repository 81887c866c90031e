"""A 1-D model from numbers in memory."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttengine.base.errors import InputError
from ttengine.geometry import RADIUS_KM
from ttengine.model.earth import EarthModel
from ttengine.model.radial import RadialModel
from ttengine.model.radial_files import from_rows, from_table


def layered_model(
    depth_km: ArrayLike | pd.DataFrame | Any,
    vp: ArrayLike | None = None,
    vs: ArrayLike | None = None,
    *,
    vp_vs: ArrayLike | None = None,
    name: str = "layers",
) -> EarthModel:
    """A 1-D model from arrays, a DataFrame or ObsPy's `TauPyModel`. Below its end, ak135 holds.

    Parameters
    ----------
    depth_km
        The top of each uniform layer; or, if a depth stands twice, points between which the speeds are linear. Or a
        DataFrame with the columns that a model's file may have, or a `TauPyModel`, and then no speeds.
    vp, vs
        In km/s, at those depths.
    vp_vs
        Their ratio, in place of `vs`.
    name
        What results call it.

    Returns
    -------
    EarthModel

    Examples
    --------
    >>> crust = ttengine.layered_model([0, 12, 30], [5.5, 6.3, 8.0], vp_vs=1.75)
    >>> float(crust.speed("S", 0, 0, 20))
    3.6
    """
    if whole := isinstance(depth_km, pd.DataFrame) or is_taup_model(depth_km):
        if not (vp is vs is vp_vs is None):
            raise InputError(f"a {type(depth_km).__name__} holds its own speeds: give no vp, vs or vp_vs")
    elif vp is None or (vs is None) == (vp_vs is None):
        raise InputError("with depths, give vp, and either vs or vp_vs")
    if is_taup_model(depth_km):
        return EarthModel(_from_taup(depth_km, name))
    table = depth_km
    if not whole:
        given = {"top_km": depth_km, "vp": vp, **({"vp_vs": vp_vs} if vs is None else {"vs": vs})}
        try:
            columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(column, float)) for column in given.values()))
            table = pd.DataFrame(dict(zip(given, columns, strict=True)))
        except (ValueError, TypeError):
            raise InputError("depths and speeds must be lists of numbers, of one length") from None
    return EarthModel(replace(from_table(table), name=name))


def is_taup_model(model: Any) -> bool:
    """Without importing ObsPy."""
    return hasattr(getattr(model, "model", None), "s_mod")


def _from_taup(taup: Any, name: str) -> RadialModel:
    speeds = taup.model.s_mod.v_mod
    if abs(speeds.radius_of_planet - RADIUS_KM) > 10:
        raise InputError(f"the TauPyModel has a radius of {speeds.radius_of_planet:g} km, not {RADIUS_KM:g} km")
    keys = [f"{end}_{key}" for end in ("top", "bot") for key in ("depth", "p_velocity", "s_velocity")]
    rows = np.column_stack([speeds.layers[key] for key in keys]).reshape(-1, 3)
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
    return from_rows(name, Path(name), rows, float(speeds.moho_depth) or None)
