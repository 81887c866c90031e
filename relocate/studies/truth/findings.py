"""The tables of a ground-truth test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from relocate.studies.truth.halves import COLUMNS, agreement
from relocate.studies.truth.residuals import spread_of_first_p

FIXED, FREE = "fixed", "free"


_SUMMARY = ["model", "depth_mode", "n_events", "mean_km", "median_km", "sd_km", "residual_sd_s", "coverage"]


@dataclass(frozen=True, eq=False)
class Findings:
    """What `evaluate_models` found. Each table is written as `<name>.csv`."""

    events: pd.DataFrame
    """For each model, depth mode and event."""
    arrivals: pd.DataFrame
    """For each model and arrival, at the truth."""
    subsets: pd.DataFrame
    """As `events`, for each random subset of an event's stations."""
    residuals: pd.DataFrame
    """For each model and each phase, distance and station."""
    comparisons: pd.DataFrame
    left_out: pd.DataFrame
    """Events of the truth that were not tested."""
    settings: Mapping[str, Any]
    """Of the method, and the models' names and hashes."""
    design: Mapping[str, Any]
    """The selection, the subsets and the seed."""
    halves: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["model", *COLUMNS]))
    """For each model, split of the stations and event of the bulletin: how far apart the two sides put it."""

    @property
    def agreement(self) -> pd.DataFrame:
        """`halves` for each model and split."""
        return agreement(self.halves)

    @property
    def mislocations(self) -> pd.DataFrame:
        """For each model and depth mode: mean, median and spread of the errors in epicentre, depth and time."""
        table = error_statistics(self.events, ["model", "depth_mode"])
        return table.assign(residual_sd_s=table["model"].map(spread_of_first_p(self.arrivals)))

    @property
    def summary(self) -> pd.DataFrame:
        return self.mislocations[_SUMMARY]


def error_statistics(events: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Over the counted events of each group. A group with none keeps its row."""
    errors = {"{}_km": "mislocation_km", "depth_{}_km": "depth_miss_km", "time_{}_s": "time_miss_s"}
    counted = events.assign(**{name: events[name].where(events["counted"]) for name in [*errors.values(), "covered"]})
    columns = {
        pattern.format(name): (column, statistic)
        for pattern, column in errors.items()
        for name, statistic in (("mean", "mean"), ("median", "median"), ("sd", "std"))
    }
    return counted.groupby(keys, sort=False, as_index=False).agg(
        n_tried=("counted", "size"), n_events=("counted", "sum"), **columns, coverage=("covered", "mean")
    )
