"""Known events, checked against their own picks: one wrong row would bend the whole model."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, instants, seconds
from relocate.core.result import ACCEPTED
from relocate.runs.memory import Relocator, run_chunks
from ttengine.base.errors import log
from ttengine.geometry import offset_km

USUAL_GT_KM = 1.0
_BARS = 4.0
"""So many of its error bars, with the built-in errors, is more than a model's bias."""


def borne_out(known: pd.DataFrame, bulletin: Bulletin, relocator: Relocator) -> pd.DataFrame:
    """Less the rows whose epicentres the picks contradict, and with such depths and times blank. Each is named."""
    found = run_chunks(bulletin, relocator, {}, 1).events.drop_duplicates("event_id").set_index("event_id")
    found = found.where(found["status"] == ACCEPTED).reindex(known.index)
    place, own = (frame[["latitude", "longitude"]].to_numpy(float).T for frame in (known, found))
    radius = known["gt_km"].fillna(USUAL_GT_KM)
    late_s = seconds(instants(known), instants(found))
    faults = {
        "epicentre": np.hypot(*offset_km(*own, *place)) > _BARS * found["ellipse_major_km"] + 2 * radius,
        "depth": abs(known["depth_km"] - found["depth_km"]) > _BARS * found["depth_error_km"] + 2 * radius,
        "time": abs(late_s) > _BARS * found["time_error_s"].where(found["depth_error_km"].notna()) + radius / 3,
    }
    for name, wrong in faults.items():
        if len(ids := known.index[wrong & (~faults["epicentre"] | (name == "epicentre"))]):
            more = f" and {len(ids) - 5:,} more" * (len(ids) > 5)
            log.warning(f"the known {name} is left out where the picks contradict it: {', '.join(ids[:5])}{more}")
    kept = known.assign(depth_km=known["depth_km"].mask(faults["depth"]), time=known["time"].mask(faults["time"]))
    return kept[~faults["epicentre"]]
