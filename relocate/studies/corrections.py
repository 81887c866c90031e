"""Station corrections from the residuals of a result."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import values
from relocate.core.reasons import TEXTS, Reason
from relocate.core.result import ACCEPTED, Relocation
from relocate.core.stations import StationIndex
from relocate.select.corrections import PATCH, RANGE, Corrections, completed
from ttengine.base.errors import InputError
from ttengine.base.io.write import rounded
from ttengine.geometry import wrap_longitude
from ttengine.stations.codes import bare_codes

_GREATEST_DELAY_S = 3.5
_MANTLE_BRANCHES = {wave + branch: wave.upper() for wave in "PSps" for branch in ("", "n", "dif")}


def estimate_corrections(
    result: Relocation, *, patch_deg: float = 5.0, min_picks: int = 5, teleseismic_patches: bool = False
) -> Corrections:
    """Median residuals of the accepted events' used picks, for each phase, regional and teleseismic apart.

    There is a row for each station with `min_picks`, and for each patch with as many: the median over its stations.
    `teleseismic_patches` keeps only those rows, as Engdahl, van der Hilst and Buland (1998) did. Corrections that the
    result was located with are added back, so a new table replaces the old one.
    """
    if not 0 < patch_deg <= 180:
        raise InputError(f"patch_deg must be over 0 and at most 180, not {patch_deg}")
    accepted = np.append(result.events["status"] == ACCEPTED, False)[result.event_rows()]
    known = np.isfinite(values(result.arrivals, "residual_s")) & np.isfinite(values(result.arrivals, "distance_deg"))
    # Beside precise picks, a delayed station's look like blunders.
    delayed = values(result.arrivals, "reason", "") == TEXTS[Reason.BLUNDER]
    delayed &= abs(values(result.arrivals, "residual_s")) < _GREATEST_DELAY_S
    arrivals = result.arrivals[accepted & known & (values(result.arrivals, "used", False) | delayed)]
    if arrivals.empty:
        raise InputError("the result has no used pick of an accepted event to estimate corrections from")
    sites, border = StationIndex(result.stations).match(arrivals), float(result.settings.get("teleseismic_deg", 28))
    picks = bare_codes(arrivals).assign(
        phase=arrivals["phase_used"].replace(_MANTLE_BRANCHES),
        far=arrivals["distance_deg"] >= border,
        south=np.minimum(sites.latitude + 90, 180 - 1e-9) // patch_deg * patch_deg - 90,
        west=wrap_longitude(sites.longitude + 180, 0) // patch_deg * patch_deg - 180,
        delay=arrivals["residual_s"] + np.nan_to_num(values(arrivals, "station_correction_s")),
    )
    own = picks.groupby(["station", "network", "phase", "far"], as_index=False).agg(
        correction_s=("delay", "median"), n_picks=("delay", "size"), south=("south", "first"), west=("west", "first")
    )
    patches = own.groupby(["south", "west", "phase", "far"], as_index=False).agg(
        correction_s=("correction_s", "median"), n_picks=("n_picks", "sum")
    )
    patches["north"] = np.minimum(patches["south"] + patch_deg, 90)
    patches["east"] = np.minimum(patches["west"] + patch_deg, 180)
    table = (
        patches[patches["far"]] if teleseismic_patches else pd.concat([own.drop(columns=["south", "west"]), patches])
    )
    table = table[table["n_picks"] >= min_picks].reset_index(drop=True)
    if table.empty:
        raise InputError(
            f"no {'teleseismic patch' if teleseismic_patches else 'station or patch'} has {min_picks} picks"
        )
    table[RANGE[0]], table[RANGE[1]] = np.where(table["far"], border, np.nan), np.where(table["far"], np.nan, border)
    table[[*PATCH, "correction_s"]] = rounded(table[[*PATCH, "correction_s"]].to_numpy(), 6)
    table = completed(table.drop(columns="far").assign(model_hash=str(result.settings.get("model_hash", ""))))
    return Corrections(table)
