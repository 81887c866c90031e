"""Relocating a bulletin in chunks of events."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, stack, stations_named
from relocate.core.chunks import split
from relocate.core.error_model import BUILT_IN, ErrorModel
from relocate.core.result import model_settings
from relocate.core.settings import BUILT_IN_ERRORS, FIT, Method
from relocate.core.stations import StationIndex
from relocate.inversion.fit_errors import errors_of, fit_errors
from relocate.methods.grid.settings import GridSearch
from relocate.methods.registry import algorithm, check_files, make_method
from relocate.read.about import read_errors
from relocate.runs.chunk import locate_chunk, select_named
from relocate.runs.oversize import within_limits
from relocate.runs.result import Result
from relocate.select.corrections import Corrections
from relocate.select.picks import make_batch, wanted_phases
from relocate.select.sample import sample_rows, thinned
from relocate.select.starts import fill_starts
from ttengine.base.errors import InputError, expect
from ttengine.base.threads import ordered_map, thread_count
from ttengine.loading import Model, load
from ttengine.predictor import Predictor

_START = ["time", "latitude", "longitude"]


class Part(NamedTuple):
    """A chunk's share of a result."""

    events: pd.DataFrame
    arrivals: pd.DataFrame
    arrays: dict[str, np.ndarray]


@dataclass(frozen=True)
class Relocator:
    """Locates chunks, which need carry no stations. Threads may share it."""

    predictor: Predictor
    method: Method
    stations: StationIndex
    corrections: Corrections | None = None
    errors: ErrorModel | None = None
    """None with a method's published errors."""

    def with_errors(self, sample: Callable[[], Bulletin]) -> Self:
        """With the error model that the method asks for. `sample` gives the events to fit it to, if it must be."""
        method, predictor = self.method, self.predictor
        if method.published:
            return self
        usual = errors_of(predictor)
        if method.errors not in ("", FIT):
            return replace(self, errors=usual if method.errors == BUILT_IN_ERRORS else read_errors(method.errors))
        chunk = self._started(given := sample())
        selection = thinned(select_named(chunk, self.stations, predictor, method))
        batch = make_batch(chunk, selection, predictor, given.events)
        if prepared := getattr(algorithm(method), "prepared", None):
            batch = prepared(batch, predictor, method)
        return replace(self, errors=fit_errors(batch, predictor, method))

    def _started(self, chunk: Bulletin) -> Bulletin:
        chunk = fill_starts(replace(chunk, stations=self.stations.stations), self.stations, self.predictor)
        return self.corrections.apply(chunk, self.stations) if self.corrections else chunk

    def __call__(self, chunk: Bulletin) -> Part:
        part = within_limits(self._locate, chunk, self.method)
        if "excluded" in part.events:  # too large for this method is not excluded for the next
            own = {"excluded": chunk.events["excluded"]} if "excluded" in chunk.events else {}
            part = part._replace(events=part.events.assign(**own) if own else part.events.drop(columns="excluded"))
        return part

    def _locate(self, chunk: Bulletin) -> Part:
        given, chunk, errors = chunk.events, self._started(chunk), self.errors or BUILT_IN
        events, arrivals, arrays = locate_chunk(chunk, given, self.stations, self.predictor, self.method, errors)
        if (found := chunk.events[_START].notna().all(axis=1) & given[_START].isna().any(axis=1)).any():
            events.loc[found, "remark"] = ("started from the picks; " + events["remark"][found]).str.removesuffix("; ")
        return Part(events, arrivals, arrays)


def run(
    bulletin: Bulletin,
    model: Model = "ak135",
    method: Method | str | None = None,
    *,
    sphere: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Relocate every event, as `relocate run` does.

    Parameters
    ----------
    bulletin
        From `read_bulletin` or `Bulletin.from_frames`.
    model
        Whatever `ttengine.load` takes.
    method
        "grid" (the default), "linear", "isc" or "bayes"; or one with its settings, such as `Linear(fix_depth=True)`.
    sphere
        Take latitudes as they are, and apply no ellipticity.
    jobs
        The number of threads, by default one for each core. The result does not depend on it.
    progress
        Is called with the number of events done and their total.

    Returns
    -------
    Result

    Examples
    --------
    >>> relocate.run(relocate.example_bulletin(), "ak135", "linear").settings["method"]
    'linear'
    """
    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    method = make_method({"method": method}) if isinstance(method, str) else method
    expect("method", method, Method, "GridSearch()", or_none=True)
    method, predictor = method or GridSearch(), load(model, sphere=sphere)
    settings, relocator = describe(predictor, method), Relocator(predictor, method, StationIndex(bulletin.stations))
    return run_chunks(
        bulletin, relocator.with_errors(lambda: bulletin.take(*sample_rows(bulletin))), settings, jobs, progress
    )


def run_chunks(
    bulletin: Bulletin,
    relocator: Relocator,
    settings: dict[str, Any],
    jobs: int | None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    chunks, parts, done = split(bulletin, thread_count(jobs)), [], 0
    for part in ordered_map(lambda rows: relocator(bulletin.take(*rows)), chunks, jobs):
        parts.append(part)
        done += len(part.events)
        if progress:
            progress(done, len(bulletin.events))
    events, arrivals = stack(part.events for part in parts), stack(part.arrivals for part in parts)
    arrivals = arrivals.iloc[np.argsort(np.concatenate([rows for _, rows in chunks]))]
    arrays = {key: np.concatenate([part.arrays[key] for part in parts]) for key in parts[0].arrays}
    stations = stations_named(bulletin.stations, arrivals["station"])
    found = {"arrays": arrays, "predictor": relocator.predictor, "errors": relocator.errors}
    return Result(events, arrivals, stations, settings=settings, **found)  # type: ignore[arg-type]


def describe(predictor: Predictor, method: Method, corrections: Corrections | None = None) -> dict[str, Any]:
    """The settings that a result records. What cannot work is refused here, before any work is done."""
    wanted_phases(method)
    check_files(method)
    settings = model_settings(predictor)
    if corrections and method.as_dict().get("master"):
        raise InputError("a master event takes the place of station corrections; give only one of them")
    if corrections:
        corrections.check(predictor)
        settings["corrections_hash"] = corrections.fingerprint
    return {**settings, **method.as_dict()}
