"""The whole test, and its tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.assess.quality import gaps
from relocate.core.bulletin import Bulletin, among
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.methods.grid.settings import GridSearch
from relocate.methods.registry import check_files, make_method
from relocate.runs.memory import Relocator, run_chunks
from relocate.select.corrections import Corrections
from relocate.select.picks import wanted_phases
from relocate.select.sample import sample_rows
from relocate.studies.truth.compare import compare
from relocate.studies.truth.findings import FIXED, FREE, Findings
from relocate.studies.truth.halves import COLUMNS, splits
from relocate.studies.truth.locations import mislocations, trials, with_reported_depths
from relocate.studies.truth.match import MATCH_KM, MATCH_S, at_truth, match, read_truth
from relocate.studies.truth.report import write_report
from relocate.studies.truth.residuals import Contender, first_p, residual_statistics, residuals_at_truth
from relocate.write.folder import GT_TABLES, write_folder
from ttengine.base.errors import InputError, expect
from ttengine.loading import Model, load

FORMAT = "relocate-gt"
_NO_TRUTH = pd.DataFrame(columns=["event_id", "time", "latitude", "longitude", "depth_km"])


class Evaluation(Findings):
    """What `evaluate_models` found."""

    def write(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that `relocate gt` writes, with its report."""
        tables = {name: _rounded(getattr(self, name).drop(columns="row", errors="ignore")) for name in GT_TABLES}
        about, finish = {"format": FORMAT, **self.design}, partial(write_report, self, Path(folder))
        write_folder(Path(folder), tables, force=force, settings=self.settings, about=about, finish=finish)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    numbers = table.select_dtypes(float)
    return table.assign(**{key: numbers[key].round(6 if key.endswith("itude") else 4) + 0.0 for key in numbers})


def evaluate_models(
    bulletin: Bulletin,
    truth: str | PathLike[str] | pd.DataFrame | None,
    models: Mapping[str, Model],
    method: Method | str | None = None,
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
    """Test models against ground truth and against themselves, and compare each with the first.

    Parameters
    ----------
    bulletin : Bulletin
    truth : path, DataFrame or None
        Known hypocentres, with the columns of `events.csv`, and optionally `gt_km` (the 95% radius of their own error)
        and `cluster`. With None, only the tests by halves of the stations are made.
    models : mapping
        Whatever `ttengine.load` takes, by the names to show.
    method : Method or its name, default `GridSearch()`
    corrections : mapping, optional
        Station corrections by the names to show. Each is tested with the first model.
    select : "all" or "paper"
        The second selects events as Amaru (2007) did.
    subset_sizes, subset_draws, draw_seed
        Stations in the random subsets; how many of each size and event; the seed of all that is random.
    sphere, jobs, progress
        As for `run`. `progress` is called with the models done and their total.

    Returns
    -------
    Evaluation
        Its tables are `summary`, `mislocations`, `agreement`, `comparisons` and those that they sum up.

    Examples
    --------
    >>> test = relocate.evaluate_models(relocate.example_bulletin(), None, {"ak135": "ak135"})
    >>> test.agreement.set_index("split").loc["near and far", "model"]
    'ak135'
    """
    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    method = make_method({"method": method}) if isinstance(method, str) else method
    expect("method", method, Method, "GridSearch()", or_none=True)
    expect("models", models, Mapping, "dict(name=model)")
    method, sizes = method or GridSearch(), sorted(set(subset_sizes)) * (subset_draws > 0)
    if not models or select not in ("all", "paper") or draw_seed < 0 or min(sizes, default=1) < 1:
        raise InputError("there must be a model, a selection 'all' or 'paper', a seed from 0 and subset sizes from 1")
    wanted_phases(method)
    check_files(method)
    known = read_truth(_NO_TRUTH if truth is None else truth if isinstance(truth, pd.DataFrame) else Path(truth))
    row, reason = match(known, bulletin.events)
    if not len(tested := np.flatnonzero(row >= 0)) and truth is not None:
        raise InputError(
            f"none of the truth's {len(known):,} events is in the bulletin, by event_id or within {MATCH_S:g} s and"
            f" {MATCH_KM:g} km"
        )
    contenders = _contenders(models, corrections or {}, sphere)
    sphere = next(iter(contenders.values())).predictor.sphere
    divided = list(splits(bulletin, method, draw_seed, sphere))
    if truth is None and not divided:
        raise InputError("with no truth, some event needs two sets of six stations with P that each surround it")
    placed = at_truth(bulletin, known.iloc[tested], row[tested])
    arrivals = residuals_at_truth(placed, contenders, method, jobs)
    clean = first_p(arrivals[arrivals["model"] == next(iter(contenders))])
    if select == "paper" and len(tested):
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
    halves = [pd.DataFrame(columns=["model", *COLUMNS])] * (not divided)
    for done, (name, contender) in enumerate(contenders.items(), 1):
        locate = _locator(contender, bulletin, method, jobs)
        for mode, (true, starts) in runs:
            found = locate(
                with_reported_depths(true, starts) if mode == FREE and not method.published else starts, mode
            )
            table = mislocations(true, found, sphere, mode == FIXED)
            tables.append(pd.DataFrame({"model": name, "depth_mode": mode, **table}))
        halves += [pd.DataFrame({"model": name, **each.compare(locate, sphere)}) for each in divided]
        if progress:
            progress(done, len(contenders))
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
        halves=(split := pd.concat(halves, ignore_index=True)),
        comparisons=compare(_measures(events, subsets, arrivals, split), list(contenders), draw_seed),
        left_out=known[["event_id", "time", "latitude", "longitude", "depth_km"]].assign(reason=reason)[reason != ""],
        settings={"models": tuple(contenders), "model_hashes": tuple(hashes), "sphere": sphere, **method.as_dict()},
        design={"select": select, "subset_sizes": tuple(sizes), "subset_draws": subset_draws, "draw_seed": draw_seed},
    )


def _locator(contender: Contender, bulletin: Bulletin, method: Method, jobs: int | None) -> Callable[..., pd.DataFrame]:
    """What gives the events of a trial's result. All trials have the error model that the whole bulletin has."""
    relocator = Relocator(contender.predictor, method, StationIndex(bulletin.stations))
    relocator = relocator.with_errors(lambda: contender.prepared(bulletin.take(*sample_rows(bulletin))))

    def locate(starts: Bulletin, mode: str = FIXED) -> pd.DataFrame:
        own = replace(relocator, method=replace(method, fix_depth=mode == FIXED))
        return run_chunks(contender.prepared(starts), own, {}, jobs).events

    return locate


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


def _measures(
    events: pd.DataFrame, subsets: pd.DataFrame, arrivals: pd.DataFrame, halves: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    spread = first_p(arrivals).groupby(["model", "event_id"])["relative_s"].std().rename("value").reset_index()
    names = events[["event_id", "cluster", "draw"]].drop_duplicates()
    measures = {"spread of first P (s)": spread.merge(names)}
    for table, key, title in ((events, "depth_mode", "{} depth"), (subsets, "n_stations", "{} stations")):
        for group, rows in table.groupby(key):
            value = rows["mislocation_km"].where(rows["counted"])
            measures[f"mislocation, {title.format(group)} (km)"] = rows.assign(value=value)
    for split, rows in halves.groupby("split", sort=False):
        measures[f"apart, {split} (km)"] = rows.assign(value=rows["apart_km"], draw=0)
    return {name: table for name, table in measures.items() if len(table)}
