"""`relocate dd` as a function."""

from collections.abc import Callable

from relocate.core.bulletin import Bulletin
from relocate.methods.dd.locate import relocate_pairs
from relocate.methods.dd.settings import DoubleDifference
from relocate.read.differences import Source
from relocate.runs.chunk import without_earlier
from relocate.runs.result import Result
from ttengine.base.errors import expect
from ttengine.loading import Model, load


def double_difference(
    bulletin: Bulletin,
    model: Model = "ak135",
    settings: DoubleDifference | None = None,
    *,
    cc: Source | None = None,
    ct: Source | None = None,
    sphere: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Relocate events against their neighbours, cluster by cluster.

    Parameters
    ----------
    bulletin, model, sphere, jobs
        As for `run`.
    settings
        By default `DoubleDifference()`.
    cc
        Differential times from waveforms: a file, the folder of `relocate correlate`, or a DataFrame.
    ct
        Those from picks. Without it, the bulletin's picks are paired.
    progress
        Is called with the number of linked events done and their total.

    Returns
    -------
    Result
        Its `tables` are `clusters`, `differences` and `iterations`.

    Examples
    --------
    >>> result = relocate.double_difference(relocate.example_bulletin(), "ak135")
    >>> len(result.tables["clusters"])
    1
    """
    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    expect("settings", settings, DoubleDifference, or_none=True)
    settings, predictor = settings or DoubleDifference(), load(model, sphere=sphere)
    return Result.of(relocate_pairs(without_earlier(bulletin), predictor, settings, cc, ct, jobs, progress))
