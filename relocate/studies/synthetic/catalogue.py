"""Synthetic picks for known hypocentres."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from relocate.core.bulletin import duration, instants, values
from relocate.studies.synthetic.geography import draw_hypocentres, draw_stations
from relocate.studies.synthetic.settings import Recipe
from relocate.write.folder import write_folder
from ttengine.base.threads import ordered_map
from ttengine.geometry import displace, upward
from ttengine.predictor import Predictor, Status

START = np.datetime64("1964-01-01T00:00:00", "us")
_SPAN_S = 41 * 365.25 * 86400
_BLOCK = 250
"""Events that share one stream of random numbers."""
# Name, the chance of a pick at a station in range, that range in degrees, the least source depth, and sigma in s.
_PHASES = (
    ("P", 1.0, 0, 98, 0, 0.3),
    ("PKPdf", 1.0, 118, 180, 0, 1.0),
    ("S", 0.22, 0, 25, 0, 1.5),
    ("S", 0.03, 25, 79, 0, 1.5),
    ("pP", 0.09, 32, 96, 12, 1.0),
    ("sP", 0.03, 32, 96, 12, 1.0),
    ("PKiKP", 0.1, 105, 140, 0, 1.0),
)


class Drawn(NamedTuple):
    truth: pd.DataFrame
    events: pd.DataFrame
    """The starts."""
    arrivals: pd.DataFrame


@dataclass(frozen=True)
class Observer:
    """Stations that pick arrivals in a model."""

    predictor: Predictor
    stations: pd.DataFrame
    recipe: Recipe

    def observe(self, truth: pd.DataFrame, rng: np.random.Generator) -> Drawn:
        """`truth` has the columns of `events.csv`."""
        recipe, n = self.recipe, len(truth)
        place = [truth[name].to_numpy() for name in ("latitude", "longitude", "depth_km")]
        event, site, kind = self._readings(truth, rng)
        names, sigma = (np.array([row[column] for row in _PHASES]) for column in (0, 5))
        unique, codes = np.unique(names, return_inverse=True)
        phase = pd.Categorical.from_codes(codes[kind], unique.tolist())
        latitude, longitude, height = (
            values(self.stations, name)[site] for name in ("latitude", "longitude", "elevation_m")
        )
        lat, lon, depth = (column[event] for column in place)
        rays = self.predictor.predict(lat, lon, depth, latitude, longitude, phase, height, itemise=False)
        error = rng.normal(0, recipe.noise * sigma[kind])
        error += (
            (rng.random(len(event)) < recipe.outliers)
            * rng.choice([-1, 1], len(event))
            * rng.uniform(5, 30, len(event))
        )
        time = instants(truth)[event] + duration(np.round(np.nan_to_num(rays.time_s) + error, 3))
        arrivals = pd.DataFrame(
            {
                "event_id": truth["event_id"].array.take(event),
                "station": self.stations["station"].array.take(site),
                "phase": pd.array(names, "str").take(kind),
                "time": pd.DatetimeIndex(time, tz="UTC"),
            }
        )
        off = recipe.start_error_km
        latitude, longitude = displace(*place[:2], *rng.normal(0, off / np.sqrt(np.pi / 2), (2, n)))
        events = truth.assign(
            time=truth["time"] + duration(np.round(rng.normal(0, off / 12, n), 2)),
            latitude=latitude.round(4),
            longitude=longitude.round(4),
            depth_km=abs(place[2] + rng.normal(0, off / 2, n)).round(1),
        )
        return Drawn(truth, events, arrivals[rays.status == Status.OK])

    def _readings(self, truth: pd.DataFrame, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Event, station and row of `_PHASES` for each pick. Small events are mostly regional."""
        n, mean = len(truth), self.recipe.picks
        least = min(8.0, mean)
        size = rng.lognormal(0, 1.0, n)
        count = np.diff(np.round(np.cumsum(least + (mean - least) * size / size.mean())), prepend=0).astype(int)
        sources, sites = (
            upward(table["latitude"], table["longitude"]).astype("f4") for table in (truth, self.stations)
        )
        ranked = np.minimum(2 * count, len(sites))
        event = np.repeat(np.arange(n), ranked)
        site = np.concatenate(
            [_first_to_pick(sites @ source, rng, k) for source, k in zip(sources, ranked, strict=True)]
        )
        chance, near, far, deep = np.array([row[1:5] for row in _PHASES]).T
        arc = np.degrees(np.arccos(np.clip((sources[event] * sites[site]).sum(axis=1), -1, 1)))[:, None]
        depth = truth["depth_km"].to_numpy()[event][:, None]
        picked = (
            (rng.random((len(event), len(_PHASES))) < chance)
            & (near <= arc)
            & (arc < far)
            & ((depth >= deep) | (deep == 0))
        )
        row, kind = np.nonzero(picked)
        kept = np.arange(len(row)) - np.searchsorted(event[row], event[row]) < count[event[row]]
        return event[row][kept], site[row][kept], kind[kept]


def _first_to_pick(cosine: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    """Stations drawn without replacement, from the cosines of their distances: the near ones mostly first."""
    chord = np.sqrt(np.maximum(2 - 2 * cosine, 0)) + 0.02
    wait = rng.random(len(cosine), np.float32) * chord * np.sqrt(chord) * np.where(cosine < -0.14, np.float32(4), 1)
    first = np.argpartition(wait, count - 1)[:count]
    return first[np.argsort(wait[first])]


def write_catalogue(
    folder: Path,
    predictor: Predictor,
    recipe: Recipe,
    stations: pd.DataFrame | None = None,
    *,
    suffix: str = ".csv",
    force: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> int:
    """A global catalogue as tables, with `truth`. Returns the number of arrivals."""
    if stations is None:
        stations = draw_stations(np.random.default_rng([recipe.seed, 0]), 4000)
    observer, events, truths, total = Observer(predictor, stations, recipe), [], [], 0

    def draw(first: int) -> Drawn:
        rng, number = (
            np.random.default_rng([recipe.seed, 1, first]),
            np.arange(first, min(first + _BLOCK, recipe.events)),
        )
        truth = draw_hypocentres(rng, len(number))
        ground = predictor.ground_km(truth["latitude"].to_numpy(), truth["longitude"].to_numpy())
        truth["depth_km"] = np.fmax(truth["depth_km"], ground + 3)
        truth = truth.round({"latitude": 5, "longitude": 5, "depth_km": 3})
        time = START + duration(np.round((number + 0.9 * rng.random(len(number))) * _SPAN_S / recipe.events, 3))
        truth.insert(0, "time", pd.DatetimeIndex(time, tz="UTC"))
        truth.insert(0, "event_id", pd.array(np.char.add("syn", np.char.zfill((number + 1).astype(str), 6)), "str"))
        return observer.observe(truth, rng)

    def arrivals() -> Iterator[pd.DataFrame]:
        nonlocal total
        for drawn in ordered_map(draw, range(0, recipe.events, _BLOCK), jobs):
            events.append(drawn.events)
            truths.append(drawn.truth)
            total += len(drawn.arrivals)
            progress(min(len(events) * _BLOCK, recipe.events), recipe.events)
            yield drawn.arrivals

    tables = {"arrivals": arrivals(), "stations": stations, "truth": truths, "events": events}
    write_folder(folder, tables, force=force, suffix=suffix)
    return total
