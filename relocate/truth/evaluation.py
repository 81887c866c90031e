"""The whole test, and its tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relocate import pipeline
from relocate.bulletin import Bulletin, among
from relocate.corrections import Corrections
from relocate.locate.quality import gaps
from relocate.methods.grid import GridSearch
from relocate.settings import Method
from relocate.truth.compare import compare
from relocate.truth.locations import mislocations, trials
from relocate.truth.match import MATCH_KM, MATCH_S, at_truth, match, read_truth
from relocate.truth.residuals import Contender, first_p, residual_statistics, residuals_at_truth, spread_of_first_p
from relocate.write.folder import SETTINGS, check_free, write_settings
from ttengine.errors import InputError, expect
from ttengine.io.write import write_table
from ttengine.loading import Model, load

FORMAT = "relocate-gt"
TABLES = ("summary", "mislocations", "comparisons", "residuals", "events", "arrivals", "subsets", "left_out")
FIXED, FREE = "fixed", "free"
_SUMMARY = ["model", "depth_mode", "n_events", "mean_km", "median_km", "sd_km", "residual_sd_s", "coverage"]


@dataclass(frozen=True, eq=False)
class Evaluation:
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

    @property
    def mislocations(self) -> pd.DataFrame:
        """For each model and depth mode: mean, median and spread of the errors in epicentre, depth and time."""
        table = error_statistics(self.events, ["model", "depth_mode"])
        return table.assign(residual_sd_s=table["model"].map(spread_of_first_p(self.arrivals)))

    @property
    def summary(self) -> pd.DataFrame:
        return self.mislocations[_SUMMARY]

    def write(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that `relocate gt` writes, with its report."""
        from relocate.truth.report import write_report

        folder = Path(folder)
        check_free(folder, force)
        (folder / SETTINGS).unlink(missing_ok=True)
        for name in TABLES:
            table = getattr(self, name).drop(columns="row", errors="ignore")
            numbers = {
                key: table[key].round(6 if key.endswith("itude") else 4) + 0.0 for key in table.select_dtypes(float)
            }
            write_table(table.assign(**numbers), folder / f"{name}.csv")
        write_report(self, folder)
        write_settings(self.settings, folder / SETTINGS, {"format": FORMAT, **self.design})


def evaluate_models(
    bulletin: Bulletin,
    truth: str | PathLike[str] | pd.DataFrame,
    models: Mapping[str, Model],
    method: Method | None = None,
    *,
    corrections: Mapping[str, Corrections] | None = None,
    select: str = "all",
    subset_sizes: Sequence[int] = (8, 16, 32),
    subset_draws: int = 10,
    draw_seed: int = 0,
    sphere: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Evaluation:
    """Predict and locate the events of `truth` in each model, and compare each model with the first.

    `models` and `corrections` go by the names to show; each of the second is tested with the first model. `select`
    "paper" selects events as Amaru (2007) did. `progress` is called with the runs done and their total.
    """
    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    expect("method", method, Method, "GridSearch()", or_none=True)
    expect("models", models, Mapping, "dict(name=model)")
    method, sizes = method or GridSearch(), sorted(set(subset_sizes)) * (subset_draws > 0)
    if not models or select not in ("all", "paper") or draw_seed < 0 or min(sizes, default=1) < 1:
        raise InputError("there must be a model, a selection 'all' or 'paper', a seed from 0 and subset sizes from 1")
    method.check()
    known = read_truth(truth if isinstance(truth, pd.DataFrame) else Path(truth))
    row, reason = match(known, bulletin.events)
    if not len(tested := np.flatnonzero(row >= 0)):
        raise InputError(
            f"none of the truth's {len(known):,} events is in the bulletin, by event_id or within {MATCH_S:g} s and"
            f" {MATCH_KM:g} km"
        )
    contenders = _contenders(models, corrections or {}, sphere)
    sphere = next(iter(contenders.values())).predictor.sphere
    placed = at_truth(bulletin, known.iloc[tested], row[tested])
    arrivals = residuals_at_truth(placed, contenders, method, jobs)
    clean = first_p(arrivals[arrivals["model"] == next(iter(contenders))])
    if select == "paper":
        reason[tested] = faults = _paper_selection(placed.events["event_id"], clean, method.teleseismic_deg)
        if (faults != "").all():
            raise InputError(f"no event passes the paper's selection; the first has {faults[0]}")
        placed = placed.take(np.flatnonzero(faults == ""), np.flatnonzero((faults == "")[placed.event_rows()]))
        arrivals = arrivals[among(arrivals["event_id"], placed.events["event_id"])].reset_index(drop=True)

    modes = [FIXED] if method.fix_depth else [FIXED, FREE]
    whole = trials(placed, clean, (), 0, draw_seed, sphere)
    runs = [(mode, whole) for mode in modes]
    if sizes and len((sparse := trials(placed, clean, sizes, subset_draws, draw_seed, sphere))[0]):
        runs.append((FIXED, sparse))
    tables: list[pd.DataFrame] = []
    for name, contender in contenders.items():
        for mode, (true, starts) in runs:
            own = replace(method, fix_depth=mode == FIXED)
            found = pipeline.run(contender.prepared(starts), contender.predictor, own, jobs=jobs).events
            table = mislocations(true, found, sphere, mode == FIXED)
            tables.append(pd.DataFrame({"model": name, "depth_mode": mode, **table}))
            if progress:
                progress(len(tables), len(contenders) * len(runs))
    every = pd.concat(tables, ignore_index=True)
    events, subsets = (every[rows].reset_index(drop=True) for rows in (every["draw"] == 0, every["draw"] > 0))
    if select == "paper":
        events = _paper_locations(events)

    hashes = [each.predictor.fingerprint for each in contenders.values()]
    return Evaluation(
        events=events.drop(columns=["n_stations", "draw"]),
        arrivals=arrivals,
        subsets=subsets,
        residuals=residual_statistics(arrivals),
        comparisons=compare(_measures(events, subsets, arrivals), list(contenders), draw_seed),
        left_out=known[["event_id", "time", "latitude", "longitude", "depth_km"]].assign(reason=reason)[reason != ""],
        settings={"models": tuple(contenders), "model_hashes": tuple(hashes), "sphere": sphere, **method.as_dict()},
        design={"select": select, "subset_sizes": tuple(sizes), "subset_draws": subset_draws, "draw_seed": draw_seed},
    )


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


def _contenders(
    models: Mapping[str, Model], corrections: Mapping[str, Corrections], sphere: bool
) -> dict[str, Contender]:
    contenders = {name: Contender(load(model, sphere=sphere)) for name, model in models.items()}
    if len({each.predictor.sphere for each in contenders.values()}) > 1:
        raise InputError("some of the models are on a sphere and some are not")
    first, base = next(iter(contenders.items()))
    for name, table in corrections.items():
        table.check(base.predictor)
        contenders[f"{first} + {name}"] = Contender(base.predictor, table)
    return contenders


def _paper_selection(ids: pd.Series, first: pd.DataFrame, teleseismic_deg: float) -> np.ndarray:
    """Why each event fails it; blank if it passes."""
    far = first[first["distance_deg"] >= teleseismic_deg]
    event = pd.Index(ids).get_indexer(far["event_id"])
    few, secondary = (
        np.bincount(event, minlength=len(ids)) <= 10,
        gaps(event, far["azimuth_deg"].to_numpy(), len(ids))[1],
    )
    faults = ["10 teleseismic first arrivals or fewer", "a teleseismic secondary gap of 180° or more"]
    return np.select([few, secondary >= 180], faults, "").astype(object)


def _paper_locations(events: pd.DataFrame) -> pd.DataFrame:
    rules = {
        "located with 250 phases or fewer": events["n_used"] <= 250,
        "origin time off by 3.5 s or more": (events["time"] - events["true_time"]).abs() >= pd.Timedelta(seconds=3.5),
    }
    for text, broken in rules.items():
        reason = events["reason"].mask(events["counted"] & broken, text)
        events = events.assign(reason=reason, counted=events["counted"] & ~broken)
    return events


def _measures(events: pd.DataFrame, subsets: pd.DataFrame, arrivals: pd.DataFrame) -> dict[str, pd.DataFrame]:
    spread = first_p(arrivals).groupby(["model", "event_id"])["relative_s"].std().rename("value").reset_index()
    names = events[["event_id", "cluster", "draw"]].drop_duplicates()
    measures = {"spread of first P (s)": spread.merge(names)}
    for table, key, title in ((events, "depth_mode", "{} depth"), (subsets, "n_stations", "{} stations")):
        for group, rows in table.groupby(key):
            value = rows["mislocation_km"].where(rows["counted"])
            measures[f"mislocation, {title.format(group)} (km)"] = rows.assign(value=value)
    return measures
