"""Whether one model is really better than another."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from ttengine.base.arrays import Floats

MIN_CLUSTERS = 6
"""Fewer that all favour one model can do so by chance more than once in twenty."""
BETTER, WORSE, UNCLEAR, TOO_FEW = "better", "worse", "no clear difference", "too few clusters to tell"
COLUMNS = ["measure", "model", "against", "n_events", "n_clusters", "difference", "low", "high", "verdict"]
_DRAWS = 4000


def compare(measures: Mapping[str, pd.DataFrame], models: list[str], seed: int) -> pd.DataFrame:
    """Each model against the first, on the trials that both have.

    A measure has the columns `model`, `cluster`, `event_id`, `draw` and `value`, of which less is better. Events of
    a cluster share their paths and so their errors: each cluster counts once, by the mean of its events.
    """
    rows = []
    for measure, table in measures.items():
        wide = table.pivot(index=["cluster", "event_id", "draw"], columns="model", values="value")
        wide = wide.reindex(columns=models).astype(float)
        for model in models[1:]:
            by_event = (wide[model] - wide[models[0]]).dropna().groupby(["cluster", "event_id"]).mean()
            by_cluster = by_event.groupby("cluster").mean()
            low, high = interval(by_cluster.to_numpy(), seed)
            verdict = TOO_FEW if np.isnan(low) else BETTER if high < 0 else WORSE if low > 0 else UNCLEAR
            counts = len(by_event), len(by_cluster)
            rows.append((measure, model, models[0], *counts, by_cluster.mean(), low, high, verdict))
    return pd.DataFrame(rows, columns=COLUMNS)


def interval(differences: Floats, seed: int) -> tuple[float, float]:
    """The 95% bootstrap interval of their mean; NaN if they are too few.

    Plain percentiles are too narrow in small samples, so they are widened to match Student's t.
    """
    if (n := len(differences)) < MIN_CLUSTERS:
        return np.nan, np.nan
    rng = np.random.default_rng(seed)
    means = [differences[rng.integers(n, size=(_DRAWS // 20, n))].mean(axis=1) for _ in range(20)]
    tail = ndtr(np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.025))
    low, high = np.quantile(means, [tail, 1 - tail])
    return float(low), float(high)
