"""The steps of learning: speeds and constant terms, two to four times over; then terms by source; then the errors."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from relocate.core.bulletin import Bulletin, among, stack
from relocate.core.chunks import split
from relocate.core.error_model import KNOTS_KM, ErrorModel
from relocate.core.stations import StationIndex
from relocate.methods.linear.settings import Linear
from relocate.runs.memory import Relocator
from relocate.runs.spill import KEY, Spill
from relocate.select.sample import sample_rows
from relocate.select.starts import fill_starts
from relocate.studies.learn import terms
from relocate.studies.learn.anchors import borne_out
from relocate.studies.learn.blocks import Block, Blocks
from relocate.studies.learn.choice import choose
from relocate.studies.learn.evidence import AFTER, BEFORE, Evidence
from relocate.studies.learn.lesson import Teacher
from relocate.studies.learn.system import FACTORS, System, Trial, chosen, reached
from ttengine.base.arrays import Floats
from ttengine.base.distribute import distribute
from ttengine.base.errors import log
from ttengine.base.io.atomic import replacing
from ttengine.model.earth import EarthModel
from ttengine.model.learned import Sensors, reach_km
from ttengine.rays.tracer import RayPredictor
from ttengine.tomography.pyramid import Pyramid

_ROUNDS = ("speeds and station terms", *["speeds again, on new rays"] * 3)
_WORTH_A_ROUND = 0.15
"""A third or fourth round follows one that took this share off the misfit."""
_WORTH_SPEEDS, _WORTH_TERMS = 0.04, 0.001
"""Half the damping must take this share off it. Residuals hardly show the harm that rough speeds do to rays."""
_LEAST_ANCHORS, _LEAST_SHARED = 3, 0.6
"""With fewer known events, the shared errors keep this share of their size."""
_OWN_BY_GAIN = 1.6
"""All errors keep this times what terms by source gain over constants; over 1, as those terms shrink them again."""
_LEAST_HITS = 5
_LESSON_ARRIVALS = 20_000
"""At once. Their rows take far more memory than locating them does."""
_JUDGED_EVENTS = 600


@dataclass
class Course:
    """`work` is a folder for the rows and for each finished round, from which a later call goes on."""

    chunks: Callable[[], Iterable[Bulletin]]
    stations: StationIndex
    predictor: RayPredictor
    known: pd.DataFrame
    work: Path
    jobs: int | None
    scheduler: str | None
    progress: Callable[[int, int], None]

    def run(self) -> tuple[EarthModel, Evidence]:
        self._prepare()
        evidence, first = self.evidence, self._relocator(self.predictor)
        self.errors = first.errors
        unknowns = np.zeros(2 * self.pyramid.size + 2 * len(self.choice.sensors), np.float32)
        self.hits: np.ndarray = np.zeros(2 * self.pyramid.size, np.int32)
        predictor, factors = self.predictor, FACTORS
        for number, name in enumerate(_ROUNDS):
            found, trials = self._recalled(number) or self._saved(number, *self._speeds(predictor, unknowns, factors))
            evidence.steps.append((name, trials, found is not None))
            if found is None:
                break
            del predictor
            unknowns, factors = found, tuple(factor for factor in FACTORS if factor >= chosen(trials).factor)
            predictor = RayPredictor(self._with_speeds(unknowns), sphere=self.predictor.sphere)
            if number and chosen(trials).gain < _WORTH_A_ROUND:
                break
            self._total += len(self.choice.events) * (0 < number < len(_ROUNDS) - 1)
        self.percent = unknowns[: 2 * self.pyramid.size]

        judged, model, by_source = self._terms(predictor, unknowns[2 * self.pyramid.size :])
        if evidence.gained:
            last = self._relocator(predictor.with_terms(judged.site_terms))
            last = replace(last, errors=_no_surer(last.errors, first.errors, evidence.n_known, by_source))
            evidence.compare(self.aside, {BEFORE: first, AFTER: last}, self.jobs)
        evidence.errors = last.errors if evidence.gained else first.errors
        self.progress(self._total, self._total)
        return replace(model, errors=json.dumps(evidence.errors.as_dict()) if evidence.errors else ""), evidence

    def _prepare(self) -> None:
        """Choose the events, and put them on the disk in chunks of their own."""
        self.method, sphere = Linear(), self.predictor.sphere
        if len(self.known):
            parts = [_with_ids(chunk, self.known.index) for chunk in self._started()]
            self.known = borne_out(self.known, _joined(parts), Relocator(self.predictor, self.method, self.stations))
        self.choice = choice = choose(self._started(), self.stations, self.method, sphere, self.known.index)
        self.sensors = Sensors(*choice.sensors.T, reach_km(choice.spacing_km))  # type: ignore[call-arg]
        places = np.vstack([choice.events[["latitude", "longitude", "depth_km"]], choice.sensors])
        self.pyramid = Pyramid.over(self.predictor.model, *places.T, choice.reach_km)  # type: ignore[call-arg]

        for path in self.work.glob("chosen-*"):
            path.unlink()
        self._spills, self._n_chunks = [Spill(self.work, f"chosen-{name}") for name in ("events", "arrivals")], 0
        judged, aside, waiting = choice.events.index[choice.events["aside"]][:_JUDGED_EVENTS], [], []
        for chunk in self._started():
            waiting.append(_with_ids(chunk, choice.events.index))
            aside.append(_with_ids(waiting[-1], judged))
            if sum(len(part.arrivals) for part in waiting) > _LESSON_ARRIVALS / 2:
                self._spill(waiting)
        self._spill(waiting)
        self.aside = replace(_joined(aside), stations=self.stations.stations)
        counts = (
            len(choice.events),
            int(choice.events["aside"].sum()),
            int(choice.events.index.isin(self.known.index).sum()),
        )
        self.evidence, self._done, self._total = Evidence(choice.n_read, *counts), 0, 4 * len(choice.events)

    def _started(self) -> Iterator[Bulletin]:
        return (fill_starts(chunk, self.stations, self.predictor) for chunk in self.chunks())

    def _spill(self, waiting: list[Bulletin]) -> None:
        if sum(len(part.events) for part in waiting):
            whole = _joined(waiting)
            for rows in split(whole, most=_LESSON_ARRIVALS):
                part = whole.take(*rows)
                for spill, table in zip(self._spills, (part.events, part.arrivals), strict=True):
                    spill.write(self._n_chunks, table, np.full(len(table), self._n_chunks))
                self._n_chunks += 1
        waiting.clear()

    def _relocator(self, predictor: RayPredictor) -> Relocator:
        """With the errors that the events kept aside have in it."""
        relocator = Relocator(predictor, self.method, self.stations)
        return relocator.with_errors(lambda: self.aside.take(*sample_rows(self.aside)))

    def _lessons(self, predictor: RayPredictor, pyramid: Pyramid | None) -> Blocks:
        assert self.errors
        chosen_events, lessons, self.evidence.n_rays = self.choice.events, Blocks(self.work, "lesson"), 0
        teacher = Teacher(
            predictor, self.method, self.stations, self.errors, self.sensors, chosen_events, self.known, pyramid
        )
        chunks = (
            Bulletin(*(spill.read(number, number + 1).drop(columns=KEY) for spill in self._spills))
            for number in range(self._n_chunks)
        )
        for lesson in distribute(Teacher.__call__, teacher, chunks, jobs=self.jobs, scheduler=self.scheduler):
            if len(lesson["event"]):
                lessons.append(lesson)
            self.evidence.n_rays, self._done = (
                self.evidence.n_rays + len(lesson["event"]),
                self._done + len(lesson["aside"]),
            )
            self.progress(self._done, self._total)
        return lessons

    def _speeds(
        self, predictor: RayPredictor, before: Floats, factors: tuple[float, ...]
    ) -> tuple[Floats | None, list[Trial]]:
        """In a region, whose speeds could mimic any delays, terms by source take their share; but they are not kept."""
        lessons, n, owners = self._lessons(predictor, self.pyramid), 2 * self.pyramid.size, 2 * len(self.choice.sensors)
        self.hits = reached(lessons, n)

        lattices = [] if self.pyramid.is_global else self._lattices(lessons)

        def design(lesson: Block) -> sparse.csr_array:
            rays = sparse.csr_array((lesson["data"], lesson["indices"], lesson["indptr"]), (len(lesson["event"]), n))
            parts = rays, terms.constants(lesson, owners), *(each.design(lesson) for each in lattices)
            return sparse.hstack(parts, "csr")

        speeds = self.pyramid.deviations() * ((self.hits >= _LEAST_HITS) | (before[:n] != 0))
        deviation = [speeds, terms.constant_deviations(lessons, owners), *(each.deviation_s for each in lattices)]
        rows = Blocks(self.work, "speeds")
        system = System(lessons, design, np.concatenate(deviation), rows)
        lessons.remove()
        padded = np.pad(before, (0, sum(len(each.nodes) for each in lattices)))
        found, trials = system.best(padded, factors, _WORTH_SPEEDS, len(before) if lattices else None)
        rows.remove()
        return None if found is None else found[: len(before)], trials

    def _lattices(self, lessons: Blocks) -> list[terms.Lattice]:
        return [terms.Lattice.reached(lessons, km) for km in self.choice.spacing_km] if self.evidence.n_rays else []

    def _with_speeds(self, unknowns: Floats) -> EarthModel:
        (percent, constant), n_events = np.split(unknowns, [2 * self.pyramid.size]), self.evidence.n_events
        model = self.pyramid.applied(percent, f"speeds and station terms were learned from {n_events:,} events")
        return replace(model, site_terms=self._as_terms(constant, []), errors="")

    def _as_terms(self, constant_s: Floats, kriged: list[tuple[terms.Lattice, Floats, Floats]]) -> terms.LearnedTerms:
        """On top of the terms that the first model has."""
        learned = terms.as_terms(self.choice.sensors, constant_s, self.choice.spacing_km, kriged)
        return terms.on_top(learned, self.predictor.model)

    def _terms(self, predictor: RayPredictor, constant_s: Floats) -> tuple[EarthModel, EarthModel, float]:
        """The model with terms from the events that are not kept aside, and with those from all.

        Then the share of the misfit that terms by source take off what constants leave.
        """
        model, lessons, owners = predictor.model, self._lessons(predictor, None), len(constant_s)
        lattices = self._lattices(lessons)
        deviation = np.concatenate(
            [terms.constant_deviations(lessons, owners), *(each.deviation_s for each in lattices)]
        )

        def design(lesson: Block) -> sparse.csr_array:
            return sparse.hstack([terms.constants(lesson, owners), *(each.design(lesson) for each in lattices)], "csr")

        rows, none = Blocks(self.work, "terms"), np.zeros(len(deviation), np.float32)
        alone = System(lessons, lambda lesson: terms.constants(lesson, owners), deviation[:owners], rows)
        by_constants = max(alone.judge(FACTORS[-1], alone.solve(FACTORS[-1], none[:owners], none[:owners])).gain, 0)
        rows.remove()
        system = System(lessons, design, deviation, rows)
        lessons.remove()
        found, trials = system.best(none, FACTORS, _WORTH_TERMS)
        by_source = 0.0 if found is None else 1 - (1 - chosen(trials).gain) / max(1 - by_constants, 1e-9)
        self.evidence.steps.append(("station terms by source", trials, found is not None))
        models = [model, model]
        for side in (0, 1) if found is not None else ():
            assert found is not None
            factor = chosen(trials).factor
            found = system.solve(factor, none, found, with_aside=True) if side else found
            constant, *values = np.split(found, np.cumsum([owners, *(len(each.nodes) for each in lattices)])[:-1])
            known = [factor * each.deviation_s * np.sqrt(each.weight[side]) for each in lattices]
            learned = self._as_terms(constant_s + constant, list(zip(lattices, values, known, strict=True)))
            models[side] = replace(model, site_terms=learned, errors="")
        rows.remove()
        return models[0], models[1], by_source

    def _saved(self, number: int, found: Floats | None, trials: list[Trial]) -> tuple[Floats | None, list[Trial]]:
        with replacing(self.work / f"round-{number}.npz") as temporary, temporary.open("wb") as file:
            figures = np.array([list(asdict(trial).values()) for trial in trials], float)
            np.savez(file, found=np.empty(0) if found is None else found, trials=figures, hits=self.hits)
        return found, trials

    def _recalled(self, number: int) -> tuple[Floats | None, list[Trial]] | None:
        if not (path := self.work / f"round-{number}.npz").exists():
            return None
        with np.load(path, allow_pickle=False) as saved:
            if saved["hits"].shape != self.hits.shape:  # another release laid other grids
                return None
            log.info(f"Going on with the unfinished work: round {number + 1} is done")
            self._done += len(self.choice.events)
            self.hits = saved["hits"]
            return saved["found"] if len(saved["found"]) else None, [
                Trial(factor, gain, error, bool(taken)) for factor, gain, error, taken in saved["trials"].tolist()
            ]


def _no_surer(after: ErrorModel | None, before: ErrorModel | None, n_known: int, by_source: float) -> ErrorModel:
    """Learning makes the picks of a region agree, also where its events are biased alike. So a fit understates errors.

    The shared ones shrink less than the picks' own did. And what terms by source took up of the own ones is the same
    for neighbouring events, so much of its bias stays.
    """
    assert after
    assert before
    at = np.array(after.distances_km or KNOTS_KM)
    ratio = min(1.25 * float(np.mean(after.own_s("P", at) / before.own_s("P", at))), 1)
    shared = max(ratio, 0 if n_known >= _LEAST_ANCHORS else _LEAST_SHARED)
    own = _OWN_BY_GAIN * by_source
    least = np.where(np.arange(len(after.values)) < sum(map(len, after.own.values())), own, max(own, shared))
    return after.with_values(np.maximum(after.values, least * before.values))


def _with_ids(chunk: Bulletin, ids: pd.Index) -> Bulletin:
    events, arrivals = (np.flatnonzero(among(table["event_id"], ids)) for table in (chunk.events, chunk.arrivals))
    return replace(chunk.take(events, arrivals), stations=pd.DataFrame())


def _joined(parts: list[Bulletin]) -> Bulletin:
    return Bulletin(stack(part.events for part in parts), stack(part.arrivals for part in parts))
