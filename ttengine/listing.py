"""The phases that arrive at one place from one source."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ttengine import phases as names
from ttengine.base.errors import InputError
from ttengine.loading import Model, load
from ttengine.pairs import rounded_frame
from ttengine.predictor import ModelPredictor, Status

COMMON = (
    *(
        "Pg",
        "Pb",
        "Pn",
        "Pdif",
        "P",
        "Sg",
        "Sb",
        "Sn",
        "Sdif",
        "S",
        "pP",
        "pwP",
        "sP",
        "pS",
        "sS",
        "PP",
        "SS",
        "PS",
        "SP",
    ),
    *("PcP", "ScP", "PcS", "ScS", "PKiKP", "PKPdf", "PKPbc", "PKPab", "pPKPdf", "sPKPdf", "SKPdf", "SKSac", "SKSdf"),
)
"""Of two that are one ray, the earlier name is listed."""
_BAD_INPUT = Status.BAD_POSITION, Status.BAD_DEPTH, Status.BAD_ELEVATION


def arrivals(
    depth_km: float,
    distance_deg: float | None = None,
    model: Model = "ak135",
    *,
    source: tuple[float, float] | None = None,
    station: tuple[float, float] | None = None,
    elevation_m: float = 0.0,
    phases: str | Sequence[str] | None = None,
    sphere: bool = False,
) -> pd.DataFrame:
    """The phases that arrive from one source, earliest first, as `ttengine arrivals` lists them.

    Parameters
    ----------
    depth_km
        Of the source, down from sea level.
    distance_deg
        From 0 to 180, in a 1-D model on a sphere. Or give `source` and `station`.
    model
        Whatever `load` takes.
    source, station
        Latitude and longitude in degrees. With them, a 3-D model and the ellipticity count.
    elevation_m
        Of the station.
    phases
        Names, or one string of them. By default, those of the common phases that exist there.
    sphere
        Take latitudes as they are, and apply no ellipticity.

    Returns
    -------
    DataFrame
        `phase` and the columns of `travel_times`, with each phase's first arrival. A phase that was asked for and
        does not arrive comes last, with no time and a `status` that says why.

    Examples
    --------
    >>> ttengine.arrivals(33, 47, phases="P S")[["phase", "time_s"]].round(1).values.tolist()
    [['P', 507.9], ['S', 917.2]]
    """
    if (source is None) != (station is None) or (source is None) == (distance_deg is None):
        raise InputError("give either a distance, or both a source and a station")
    if distance_deg is not None:
        if not 0 <= distance_deg <= 180:
            raise InputError(f"the distance must be from 0° to 180°, not {distance_deg:g}°")
        predictor, ends = load(model), ((0.0, 0.0), (0.0, distance_deg))
        earth = predictor.model if isinstance(predictor, ModelPredictor) else None
        if not earth or earth.volumes or earth.crust or earth.topography:
            raise InputError(
                f"{predictor.name} varies from place to place: give a source and a station, not a distance"
            )
        predictor = load(earth, sphere=True)
    else:
        predictor, ends = load(model, sphere=sphere), (source, station)  # type: ignore[assignment]
    if any(np.shape(end) != (2,) for end in ends):
        raise InputError("a source or a station is a latitude and a longitude")
    wanted = list(COMMON if phases is None else phases.replace(",", " ").split() if isinstance(phases, str) else phases)
    if not wanted:
        raise InputError("no phase was named")
    found = predictor.predict(*ends[0], depth_km, *ends[1], wanted, elevation_m)
    if found.status[0] in _BAD_INPUT:
        raise InputError(Status(found.status[0]).text)
    table = rounded_frame(found).astype({"status": "str"})
    table.insert(0, "phase", [names.standard_name(name) for name in wanted])
    if phases is None:
        if table["time_s"].isna().all():
            raise InputError(f"no phase arrives: {table['status'][COMMON.index('P')]}")
        same = table[["time_s", "slowness_s_deg"]].round(3).duplicated()
        table = table[table["time_s"].notna() & ~same]
    table = table.sort_values("time_s", kind="stable", ignore_index=True)
    return table if distance_deg is None else table.assign(azimuth_deg=np.nan)
