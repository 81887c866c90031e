"""`relocate run`: from files to the folder of a result, with flat memory, and resumable."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from glob import glob
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.assess.summary import Summary
from relocate.core.bulletin import Bulletin, among, stations_named
from relocate.core.settings import Method
from relocate.core.stations import StationIndex
from relocate.read import PlacedStations, Reading, expand, read_stations
from relocate.read.about import SETTINGS
from relocate.report.run import Report, named_input
from relocate.report.story import no_such_event
from relocate.runs.checkpoint import Checkpoint, begun_as_paper, file_hashes, locked
from relocate.runs.memory import Part, Relocator, describe
from relocate.runs.sources import files_of, units
from relocate.runs.spill import KEY, Spill
from relocate.runs.spool import Spool, row_ranges
from relocate.select.corrections import Corrections
from relocate.select.sample import sampled
from relocate.write.folder import check_free, clear, write_arrays, write_errors, write_folder
from ttengine.base.arrays import Ints
from ttengine.base.distribute import distribute
from ttengine.base.errors import log
from ttengine.base.io.atomic import replacing
from ttengine.base.threads import thread_count
from ttengine.predictor import Predictor

_WRITERS = 4
"""More would only wait for the one thread that reads the chunks, and hold memory."""


@dataclass(frozen=True, kw_only=True)
class Job:
    """Puts the checked input on the disk, locates and saves each chunk, then joins the chunks in the input's order."""

    bulletins: Sequence[str | Path]
    stations: Sequence[Path] = ()
    author: str | None = None
    events: Sequence[str] = ()
    """The ids of the only events to locate. The error model is still that of the whole input."""
    predictor: Predictor
    method: Method
    corrections: Corrections | None = None
    folder: Path
    parquet: bool = False
    force: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] = lambda done, total: None

    def run(self) -> Summary:
        method = self.method.as_paper() if begun_as_paper(self.folder) and not self.force else self.method
        paths, settings = expand(self.bulletins), describe(self.predictor, method, self.corrections)
        settings |= {"input_events": tuple(self.events)} if self.events else {}
        inputs = file_hashes(
            [*(file for path in paths for file in files_of(path)), *self.stations, *self._named_files()]
        )
        checkpoint = Checkpoint(self.folder, inputs, {**settings, "author": self.author})
        if not self.folder.is_dir():
            check_free(self.folder, self.force)
        with locked(self.folder):
            if not checkpoint.exists or (self.folder / SETTINGS).exists():
                check_free(self.folder, self.force)
            workers = max(thread_count(self.jobs), 2 * bool(self.scheduler))
            spool = spooled(paths, self.stations, self.author, checkpoint, self.force, workers)
            chosen = self._chosen(spool, checkpoint)
            clear(self.folder)
            chunks = _Chunks(checkpoint.work / "chunks")
            index = StationIndex(spool.stations)
            relocator = Relocator(self.predictor, method, index, self.corrections).with_errors(lambda: _sample(spool))
            self._locate(chosen, relocator, chunks)
            report = Report(settings | named_input(self.bulletins, self.stations), self.predictor, relocator.errors)
            self._join(chosen, chunks, index, report)
            checkpoint.remove()
        return report.summary

    def _named_files(self) -> list[Path]:
        """All that the settings name: files, and those in folders or globs. Some settings may hold numbers instead."""
        named = [name for name in self.method.paths() if os.path.exists(name) or glob(name)]
        return [file for name in named for path in expand([name]) for file in files_of(path)]

    def _chosen(self, spool: Spool, checkpoint: Checkpoint) -> Spool:
        if not self.events:
            return spool
        ids = spool.event_ids()
        if lacking := [name for name in self.events if not name or not (ids == name).any()]:
            checkpoint.remove()
            raise no_such_event(lacking[0], ids, "input")
        return spool.only(np.flatnonzero(among(ids, list(self.events))))

    def _locate(self, spool: Spool, relocator: Relocator, chunks: "_Chunks") -> None:
        sizes = np.diff(spool.edges)
        waiting = [number for number in range(len(spool)) if number not in chunks]
        done = spool.n_events - int(sizes[waiting].sum())
        if done:
            log.info(f"Going on with the unfinished run: {done:,} of {spool.n_events:,} events are done")
        rows: deque[Ints] = deque()

        def load() -> Iterator[Bulletin]:
            for number in waiting:
                chunk, own = spool.chunk(number)
                rows.append(own)
                yield chunk

        self.progress(done, spool.n_events)
        parts = distribute(Relocator.__call__, relocator, load(), jobs=self.jobs, scheduler=self.scheduler)
        for number, part in zip(waiting, parts, strict=True):
            chunks.save(number, part, spool.edges[number], rows.popleft())
            done += int(sizes[number])
            self.progress(done, spool.n_events)

    def _join(self, spool: Spool, chunks: "_Chunks", index: StationIndex, report: Report) -> None:
        codes = pd.Index([], dtype="str")
        placed = PlacedStations(index)
        no_events, no_arrivals = (spill.read(0, 0) for spill in (chunks.events, chunks.arrivals))

        def events() -> Iterator[pd.DataFrame]:
            for first, stop in row_ranges(spool.n_events, 1 << 13):
                frame = chunks.events.read(first, stop).drop(columns=KEY)
                report.add(frame, no_arrivals)
                yield frame

        def arrivals() -> Iterator[pd.DataFrame]:
            nonlocal codes
            for first, stop in row_ranges(spool.n_arrivals):
                frame = chunks.arrivals.read(first, stop).drop(columns=KEY)
                report.add(no_events, frame)
                placed.add(frame)
                codes = codes.append(pd.Index(frame["station"].unique())).unique()
                yield frame

        def stations() -> Iterator[pd.DataFrame]:
            yield stations_named(index.stations, codes)

        def finish() -> None:
            placed.report()
            write_arrays(chunks.arrays(spool), report.settings, self.folder)
            write_errors(report.summary.errors, self.folder)
            report.write(self.folder, next(stations()))

        tables = {"events": events(), "arrivals": arrivals(), "stations": stations()}
        suffix, jobs = ".parquet" if self.parquet else ".csv", min(thread_count(self.jobs), _WRITERS)
        write_folder(self.folder, tables, force=True, suffix=suffix, settings=report.settings, finish=finish, jobs=jobs)


def spooled(
    paths: list[Path],
    stations: Sequence[Path],
    author: str | None,
    checkpoint: Checkpoint,
    force: bool,
    workers: int = 1,
) -> Spool:
    """The input on the disk: as an unfinished run left it, or read anew."""
    saved = checkpoint.load(force)
    if saved and (spool := Spool(checkpoint.work / "input")).reopen(saved):
        return spool
    checkpoint.remove()
    try:
        listed, spool = read_stations(stations), Spool(checkpoint.work / "input")
        for unit in units(paths, Reading(author)):
            spool.add(unit)
        checkpoint.save(spool.close(listed, workers))
    except BaseException:
        checkpoint.remove()
        raise
    return spool


def _sample(spool: Spool) -> Bulletin:
    return spool.take(sampled(spool.event_ids()))


class _Chunks:
    """The finished chunks. A chunk's events are saved last."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.events, self.arrivals = folder, Spill(folder, "events"), Spill(folder, "arrivals")

    def __contains__(self, number: int) -> bool:
        return number in self.events and number in self.arrivals

    def save(self, number: int, part: Part, first_event: int, rows: Ints) -> None:
        if part.arrays:
            with replacing(self._arrays(number)) as temporary, temporary.open("wb") as file:
                np.savez(file, allow_pickle=False, **part.arrays)
        self.arrivals.write(number, part.arrivals, rows)
        self.events.write(number, part.events, first_event + np.arange(len(part.events)))

    def arrays(self, spool: Spool) -> Iterator[tuple[pd.Series, dict[str, np.ndarray]]]:
        for number in range(len(spool)):
            ids, arrays = self.events.read(spool.edges[number], spool.edges[number + 1])["event_id"], {}
            if self._arrays(number).exists():
                with np.load(self._arrays(number), allow_pickle=False) as saved:
                    arrays = dict(saved)
            yield ids, arrays

    def _arrays(self, number: int) -> Path:
        return self._folder / f"arrays-{number:06d}.npz"
