"""`relocate cluster` as a function."""

from os import PathLike

import pandas as pd

from relocate.core.bulletin import Bulletin
from relocate.methods.cluster.locate import relocate_together
from relocate.methods.cluster.settings import ClusterAnalysis
from relocate.runs.chunk import without_earlier
from relocate.runs.result import Result
from ttengine.base.errors import expect
from ttengine.loading import Model, load


def locate_cluster(
    bulletin: Bulletin,
    model: Model = "ak135",
    settings: ClusterAnalysis | None = None,
    *,
    known: str | PathLike[str] | pd.DataFrame | None = None,
    local_model: Model | None = None,
    sphere: bool = False,
) -> Result:
    """Locate events together with the errors of their paths, by default as one cluster by HDC-RCA.

    Parameters
    ----------
    bulletin, model, sphere
        As for `run`.
    settings
        By default `ClusterAnalysis()`.
    known
        Events whose place is known: `event_id`, `latitude`, `longitude`, and any of `depth_km`, `time` and `gt_km`.
    local_model
        For the stations within `settings.local_km`.

    Returns
    -------
    Result
        Its `tables` are `clusters` and `station_terms`.

    Examples
    --------
    >>> result = relocate.locate_cluster(relocate.example_bulletin(), "ak135", relocate.ClusterAnalysis(terms="joint"))
    >>> sorted(result.tables)
    ['clusters', 'station_terms']
    """
    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    expect("settings", settings, ClusterAnalysis, or_none=True)
    settings, predictor = settings or ClusterAnalysis(), load(model, sphere=sphere)
    local = predictor if local_model is None else load(local_model, sphere=predictor.sphere)
    return Result.of(relocate_together(without_earlier(bulletin), predictor, settings, known, local))
