"""From a result to the linear system of its rays."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from relocate.core.bulletin import instants, travel_times, values
from relocate.core.result import ACCEPTED
from relocate.core.stations import StationIndex
from relocate.runs.result import Result
from ttengine.base.errors import InputError, expect
from ttengine.model.build import Source, build_model
from ttengine.model.earth import EarthModel
from ttengine.tomography.cells import Cells
from ttengine.tomography.system import RaySystem


def ray_system(
    result: Result,
    model: EarthModel | Source,
    cells: Cells | None = None,
    *,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> RaySystem:
    """The used arrivals of the accepted events, traced in `model` from their new hypocentres.

    Parameters
    ----------
    result
        From `run` or `read_result`.
    model
        An `EarthModel`, or whatever `ttengine.build_model` takes.
    cells
        The unknowns; by default `Cells.spaced()`.
    jobs
        As for `run`.
    progress
        Is called with the rays done and their total.

    Returns
    -------
    RaySystem
        Its `row` and `source` are rows of the result's arrivals and events.

    Examples
    --------
    >>> result = relocate.run(relocate.example_bulletin())
    >>> rays = relocate.ray_system(result, "ak135")
    >>> bool(result.arrivals["used"].iloc[rays.row].all())
    True
    """
    expect("result", result, Result, "read_result(...)")
    events, arrivals = result.events, result.arrivals
    accepted = np.flatnonzero((events["status"] == ACCEPTED) & ~events["event_id"].duplicated())
    event = pd.Index(events["event_id"].iloc[accepted]).get_indexer(arrivals["event_id"])
    row = np.flatnonzero((event >= 0) & values(arrivals, "used", False))
    if not len(row):
        raise InputError("the result has no used arrival of an accepted event")
    event, used = accepted[event[row]], arrivals.iloc[row]
    sites = StationIndex(result.stations).match(used)
    travel = travel_times(used, instants(events)[event])
    weight = values(used, "weight", 1.0)
    rays = RaySystem.trace(
        model if isinstance(model, EarthModel) else build_model(model),
        cells or Cells.spaced(),
        *(values(events, name)[event] for name in ("latitude", "longitude", "depth_km")),
        *(sites.latitude, sites.longitude, used["phase_used"].to_numpy(), sites.elevation_m),
        observed_s=travel,
        sigma_s=1 / np.where(weight > 0, weight, 1e-6),
        source=event,
        sphere=bool(result.settings.get("sphere")),
        jobs=jobs,
        progress=progress,
    )
    names = {"event_id": "event_id", "station": "station", "phase": "phase_used"}
    labels = {label: used[name].to_numpy(object)[rays.row] for label, name in names.items()}
    return replace(rays, row=row[rays.row], labels=labels)
