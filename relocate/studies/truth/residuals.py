"""How well models predict the arrivals of events at their true hypocentres."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from relocate.core.batch import Hypocentres, Picks, predict_or_first
from relocate.core.bulletin import Bulletin, values
from relocate.core.phases import P_WAVE
from relocate.core.reasons import TEXTS, Reason
from relocate.core.settings import PAPER, Method
from relocate.core.stations import StationIndex
from relocate.select.corrections import Corrections
from relocate.select.picks import select
from relocate.select.screen import screen
from ttengine import phases
from ttengine.base.arrays import Floats
from ttengine.base.threads import ordered_map
from ttengine.predictor import Prediction, Predictor, Status

NEARLY_FIRST_S = 0.5
"""A named branch of P that some model has within this of the first arrival is taken for the first arrival."""
DISTANCES_DEG = (0, 1.5, 5, 10, 15, 20, 28, 40, 50, 60, 70, 80, 90, 180)
_BLOCK = 20_000


@dataclass(frozen=True)
class Contender:
    """A model, with station corrections or without."""

    predictor: Predictor
    corrections: Corrections | None = None

    def prepared(self, bulletin: Bulletin) -> Bulletin:
        return self.corrections.apply(bulletin) if self.corrections else bulletin


def residuals_at_truth(
    bulletin: Bulletin, contenders: Mapping[str, Contender], method: Method, jobs: int | None
) -> pd.DataFrame:
    """Each model's residual for every arrival, model after model.

    All models are judged on the same picks: those that each can predict, and that are no outliers to their mean.
    """
    events, arrivals = bulletin.events, bulletin.arrivals
    sphere = next(iter(contenders.values())).predictor.sphere
    selection = select(bulletin, StationIndex(bulletin.stations), method, sphere)
    picks = selection.picks[selection.reason[selection.picks.row] == Reason.USED]
    source = selection.start[picks.event]

    rays = [_predict(picks, source, each.predictor, jobs) for each in contenders.values()]
    branch = np.flatnonzero((picks.family == P_WAVE) & (picks.phase != "P"))
    as_first = replace(picks, phase=phases.replace(picks.phase, branch, "P"))[branch]
    firsts = [_predict(as_first, source[branch], each.predictor, jobs) for each in contenders.values()]
    lags = [named.time_s[branch] - first.time_s for named, first in zip(rays, firsts, strict=True)]
    early = np.flatnonzero((np.array(lags) <= NEARLY_FIRST_S).any(axis=0))
    for named, first in zip(rays, firsts, strict=True):
        named[branch[early]] = first[early]
    picks = replace(picks, phase=phases.replace(picks.phase, branch[early], "P"))

    def correction(given: Bulletin) -> Floats:
        return np.nan_to_num(values(given.arrivals, "station_correction_s")[picks.row])

    delays = [correction(each.prepared(bulletin)) - correction(bulletin) for each in contenders.values()]
    times = np.array([ray.time_s for ray in rays]) + delays
    mean = replace(rays[0], time_s=times.mean(axis=0), status=np.max([ray.status for ray in rays], axis=0))
    reason = selection.reason.copy()
    reason[picks.row] = screen(picks, len(events), mean, _with_limits(method))[0]

    placed = partial(picks.in_rows, n=len(arrivals))
    phase = np.full(len(arrivals), "", object)
    phase[picks.row] = picks.phase.astype(object)
    shared = arrivals.filter(["event_id", "network", "station", "phase", "time"]).assign(
        used=reason == Reason.USED,
        reason=pd.array(TEXTS, "str").take(reason),
        phase_used=pd.array(phase, "str"),
        distance_deg=placed(mean.distance_deg),
        azimuth_deg=placed(mean.azimuth_deg),
    )
    event, first_p = bulletin.event_rows(), shared["used"] & (shared["phase_used"] == "P")
    known, tables = events["time_known"].to_numpy()[event], {}
    for name, time in zip(contenders, times, strict=True):
        residual = pd.Series(placed(picks.time_s - time))
        offset = residual.where(first_p).groupby(event).transform("mean")
        offset = offset.fillna(residual.where(shared["used"]).groupby(event).transform("mean"))
        tables[name] = shared.assign(residual_s=residual.where(known, residual - offset), relative_s=residual - offset)
    return pd.concat(tables, names=["model", "row"]).reset_index()


def _with_limits(method: Method) -> Method:
    """A method that weighs outliers down has no limits on residuals. A plain spread needs the published ones."""
    usual = Method(preset=PAPER)
    names = "regional_residual_s", "teleseismic_residual_s"
    return replace(method, **{name: getattr(usual, name) for name in names if np.isinf(getattr(method, name))})


def first_p(arrivals: pd.DataFrame) -> pd.DataFrame:
    """The used first P picks of events that have at least two."""
    rows = arrivals[arrivals["used"] & (arrivals["phase_used"] == "P")]
    return rows[rows.groupby(["model", "event_id"])["row"].transform("size") > 1]


def spread_of_first_p(arrivals: pd.DataFrame) -> pd.Series:
    """For each model, their standard deviation, each event's mean removed."""
    return first_p(arrivals).groupby("model")["relative_s"].std()


def residual_statistics(arrivals: pd.DataFrame) -> pd.DataFrame:
    """Mean and spread by phase, and those of first P by distance and by station.

    The variance reduction is that of the mean square against the first model's; `relative` has no event means in it.
    """
    used = arrivals[arrivals["used"]].assign(square=lambda rows: rows["residual_s"] ** 2)
    used = used.assign(relative_square=used["relative_s"] ** 2)
    p = used[used["phase_used"] == "P"]
    names = [f"{low:g}–{high:g}°" for low, high in pairwise(DISTANCES_DEG)]
    keys = {
        "phase": used["phase_used"],
        "distance": pd.cut(p["distance_deg"], DISTANCES_DEG, right=False, labels=names),
        "station": (p["network"] + "." + p["station"]).str.removeprefix(".") if "network" in p else p["station"],
    }
    tables = {}
    for by, key in keys.items():
        rows = used.loc[key.index]
        model = pd.Categorical(rows["model"], arrivals["model"].unique())
        table = rows.groupby([key.rename("group"), pd.Series(model, key.index, name="model")], observed=True).agg(
            n=("row", "size"),
            distance_deg=("distance_deg", "mean"),
            mean_s=("residual_s", "mean"),
            sd_s=("residual_s", "std"),
            relative_mean_s=("relative_s", "mean"),
            relative_sd_s=("relative_s", "std"),
            variance_reduction=("square", "mean"),
            relative_variance_reduction=("relative_square", "mean"),
        )
        for name in ("variance_reduction", "relative_variance_reduction"):
            base = table[name].groupby("group", observed=True).transform("first")
            table[name] = 1 - table[name] / base.where(base > 0)
        tables[by] = table.reset_index().astype({"group": "str", "model": "str"})
    return pd.concat(tables, names=["by", None]).reset_index("by").reset_index(drop=True)


def _predict(picks: Picks, source: Hypocentres, predictor: Predictor, jobs: int | None) -> Prediction:
    whole = Prediction.blank(len(picks), Status.OK)
    blocks = np.array_split(np.arange(len(picks)), len(picks) // _BLOCK + 1)
    parts = ordered_map(lambda rows: predict_or_first(picks[rows], predictor, source[rows])[1], blocks, jobs)
    for rows, part in zip(blocks, parts, strict=True):
        whole[rows] = part
    return whole
