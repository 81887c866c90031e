"""`relocate learn` as a function, and as a job on files that can be resumed."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, stack
from relocate.core.chunks import split
from relocate.core.columns import values
from relocate.core.result import model_settings
from relocate.core.stations import StationIndex
from relocate.read import expand
from relocate.runs.checkpoint import Checkpoint, file_hashes, locked
from relocate.runs.job import spooled
from relocate.runs.sources import files_of
from relocate.studies.learn.course import Course
from relocate.studies.learn.evidence import Evidence
from relocate.studies.truth.match import match, read_truth
from ttengine.base.errors import InputError, expect, log
from ttengine.loading import Model, load
from ttengine.model.earth import EarthModel
from ttengine.rays.tracer import RayPredictor

Known: TypeAlias = str | PathLike[str] | pd.DataFrame | None


@dataclass(frozen=True)
class Learned:
    """What `learn` gives: the `model`, which `run` and `ttengine.load` take, and the evidence for it."""

    model: EarthModel
    _evidence: Evidence = field(repr=False)
    _course: Course = field(repr=False)

    def summary(self) -> str:
        """What the events that were kept aside gained."""
        return str(self._evidence)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the bundle, and beside it the page of evidence, with the suffix `.html`."""
        from relocate.studies.learn.page import write_page  # matplotlib is slow to import

        write_page(self.model, self._evidence, self._course, page_of(Path(path)))
        self.model.save(path)


def learn(
    bulletin: Bulletin,
    model: Model = "ak135",
    *,
    known: Known = None,
    sphere: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Learned:
    """Learn speeds, station terms and errors from a bulletin, as far as events that are kept aside bear them out.

    Parameters
    ----------
    bulletin : Bulletin
        It needs at least 15 events with six picks at four stations.
    model
        To start from: whatever `ttengine.load` takes, except a store of grids.
    known : path or DataFrame, optional
        Events whose places are known, with the columns of `events.csv` and perhaps `gt_km`. They anchor the rest.
    sphere, jobs
        As for `run`.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers locate the events and trace the rays.
    progress : callable, optional
        Is called with the work done and its total.

    Returns
    -------
    Learned
        With `model`, `summary()` and `save(path)`. If nothing was gained, the model gives the times that it gave.

    Examples
    --------
    >>> bulletin = relocate.example_bulletin()
    >>> learned = relocate.learn(bulletin, "ak135")
    >>> before, after = (relocate.run(bulletin, model).events for model in ("ak135", learned.model))
    >>> bool(after["rms_s"].median() < before["rms_s"].median())
    True
    """
    expect("bulletin", bulletin, Bulletin, "read_bulletin(...)")
    predictor, truth = _rays(model, sphere), _known(known, [bulletin.events])

    def chunks() -> Iterable[Bulletin]:
        return (replace(bulletin.take(*rows), stations=pd.DataFrame()) for rows in split(bulletin))

    with tempfile.TemporaryDirectory(prefix="relocate-learn-") as work:
        index = StationIndex(bulletin.stations)
        course = Course(chunks, index, predictor, truth, Path(work), jobs, scheduler, progress or (lambda *_: None))
        return Learned(*course.run(), course)


def learn_from_files(
    bulletins: Sequence[str],
    stations: Sequence[Path],
    model: str,
    output: Path,
    *,
    known: Path | None,
    author: str | None,
    sphere: bool,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> Learned:
    """With flat memory. The work lies in a folder beside the output until it is finished."""
    for path in (output, page_of(output)):
        if path.is_dir() or (path.exists() and not force):
            raise InputError(f"{path}: it is already there. Pass --force to replace a file, or write to another")
    paths, predictor, folder = expand(bulletins), _rays(model, sphere), output.with_name(f"{output.name}.learning")
    inputs = file_hashes([*(file for path in paths for file in files_of(path)), *stations, *([known] if known else [])])
    checkpoint = Checkpoint(folder, inputs, {**model_settings(predictor), "author": author, "method": "learn"})
    with locked(folder):
        work = checkpoint.work / "chunks"
        spool = spooled(paths, stations, author, checkpoint, force)
        work.mkdir(exist_ok=True)
        try:
            truth = _known(known, spool.events())
            course = Course(
                spool.chunks, StationIndex(spool.stations), predictor, truth, work, jobs, scheduler, progress
            )
            learned = Learned(*course.run(), course)
        except InputError:
            if not any(work.glob("round-*")):
                checkpoint.remove()
            raise
        learned.save(output)
        checkpoint.remove()
    with suppress(OSError):
        folder.rmdir()
    return learned


def page_of(bundle: Path) -> Path:
    return bundle.with_name(f"{bundle.name}.html") if bundle.suffix == ".html" else bundle.with_suffix(".html")


def _rays(model: Model, sphere: bool) -> RayPredictor:
    if not isinstance(predictor := load(model, sphere=sphere), RayPredictor):
        raise InputError(f"{predictor.name}: learning starts from an Earth model, not from grids")
    return predictor


def _known(known: Known, blocks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The truth, by the ids of the bulletin's events."""
    columns = ["event_id", "time", "latitude", "longitude", "depth_km"]
    truth = read_truth(
        pd.DataFrame(columns=columns) if known is None else known if isinstance(known, pd.DataFrame) else Path(known)
    )
    ids, row = pd.Series([], dtype="str"), np.empty(0, int)
    if known is not None:
        events = stack(block[columns] for block in blocks)
        ids, row = events["event_id"], match(truth, events)[0]
        if (row < 0).all():
            raise InputError(f"none of the {len(truth):,} known events is in the bulletin")
        if (row < 0).any():
            log.warning(f"{(row < 0).sum():,} of the {len(truth):,} known events are not in the bulletin")
    truth = truth.assign(gt_km=values(truth, "gt_km"))[row >= 0]
    return truth.set_axis(pd.Index(ids.iloc[row[row >= 0]]))
