"""The posteriors of a result, in memory or in its folder."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relocate.core.result import Relocation
from relocate.read.about import ARRAYS, ARRAYS_FORMAT, ARRAYS_VERSION
from relocate.read.result import read_settings
from ttengine.base.arrays import Bools, Floats
from ttengine.base.errors import InputError
from ttengine.base.io.stored import opening
from ttengine.base.region import Region
from ttengine.geometry import displace, offset_km, wrap_longitude

_BLOCK_SAMPLES = 250_000
_NEIGHBOURS = 30


@dataclass(frozen=True)
class Posterior:
    """Of one event. Its coordinates are km north and east of the maximum, depth in km, and s after its origin time."""

    event_id: str
    maximum: Floats
    """Latitude, longitude and depth."""
    samples: Floats
    sample_log_density: Floats
    """Of each sample's place, with time integrated out, less that of the maximum."""
    mean: Floats
    covariance: Floats
    peaks: Floats
    """(peak, 4): north, east, depth and share of the mass."""
    sphere: bool

    def hypocentres(self) -> pd.DataFrame:
        """The samples as latitude, longitude, depth_km and time_s."""
        latitude, longitude = displace(self.maximum[0], self.maximum[1], *self.samples.T[:2], sphere=self.sphere)
        depth, time = self.samples.T[2:]
        return pd.DataFrame({"latitude": latitude, "longitude": longitude, "depth_km": depth, "time_s": time})

    def level(self, latitude: float, longitude: float, depth_km: float) -> float:
        """The mass of the least highest-density region that holds this point: it is in the 90% region if under 0.9.

        The density there comes from a quadratic through the logarithms at the nearest samples.
        """
        point = np.append(
            offset_km(self.maximum[0], self.maximum[1], latitude, longitude, sphere=self.sphere), depth_km
        )
        free = 3 if np.ptp(self.samples[:, 2]) else 2
        offsets = self.samples[:, :free] - point[:free]
        near = np.arange(len(offsets))
        for count in (len(offsets) // 4, _NEIGHBOURS):  # nearness is measured by the shape of the part close by
            size, axes = np.linalg.eigh(np.cov(offsets[near].T))
            scaled = offsets @ (axes / np.sqrt(np.maximum(size, 1e-12)))
            near = np.argsort(np.square(scaled).sum(axis=1))[: max(count, _NEIGHBOURS)]
        x = scaled[near]
        if np.linalg.norm(x[0]) > 3:
            return 1.0
        weight = 1 / (np.square(x).sum(axis=1) + np.square(x[3]).sum() + 1e-12)
        terms = np.column_stack([np.ones(len(x)), x, *(x[:, i] * x[:, j] for i in range(free) for j in range(i + 1))])
        density = np.linalg.lstsq(terms * weight[:, None], self.sample_log_density[near] * weight)[0][0]
        return float(np.mean(self.sample_log_density > density))


class Posteriors:
    """Of a `Result` or of its folder, from which they are read as they are needed. Index it with an event's id.

    Parameters
    ----------
    result
        Of the method `Bayes`, or its folder.

    Examples
    --------
    >>> one = relocate.example_bulletin().take(slice(1), slice(None))
    >>> posteriors = relocate.Posteriors(relocate.run(one, "ak135", "bayes"))
    >>> posteriors["e01"].hypocentres().columns.tolist()
    ['latitude', 'longitude', 'depth_km', 'time_s']
    >>> posteriors.probability(depth_km=(-5, 30))["e01"].item()
    1.0
    """

    def __init__(self, result: Relocation | str | PathLike[str]) -> None:
        self._source: Mapping[str, np.ndarray] | Path
        if isinstance(result, Relocation):
            settings, self._source = result.settings, result.arrays
            if "samples" not in result.arrays:
                raise InputError("this result holds no posteriors; give the folder of a run with method bayes")
            self.event_id = result.events["event_id"].to_numpy(object)
        else:
            settings, self._source = read_settings(Path(result)), Path(result) / ARRAYS
            if not self._source.exists():
                raise InputError(f"{result}: it holds no {ARRAYS}; relocate with --method bayes")
            with self._arrays() as file:
                self.event_id = file["event_id"].asstr()[()]
                shape = file["samples"].shape
                if file["maximum"].shape != (len(self), 3) or len(shape) != 3 or shape[::2] != (len(self), 4):
                    raise InputError("its datasets do not fit together")
        self.sphere = bool(settings.get("sphere"))

    def __len__(self) -> int:
        return len(self.event_id)

    def __getitem__(self, event_id: str) -> Posterior:
        if not len(rows := np.flatnonzero(self.event_id == str(event_id))):
            raise InputError(f"the result has no event {event_id}")
        with self._arrays() as arrays:
            names = "maximum", "samples", "sample_log_density", "mean", "covariance", "peaks"
            row = {name: np.asarray(arrays[name][rows[0]], float) for name in names}
        if np.isnan(row["maximum"]).any():
            raise InputError(f"event {event_id} was not located, so it has no posterior")
        row["peaks"] = row["peaks"][~np.isnan(row["peaks"][:, 3])]
        return Posterior(str(event_id), sphere=self.sphere, **row)

    def maxima(self) -> Floats:
        """Latitude, longitude and depth of each event; NaN for one that failed."""
        with self._arrays() as arrays:
            return np.asarray(arrays["maximum"][()], float)

    def blocks(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Latitudes, longitudes and depths (event, sample), for some events at a time."""
        with self._arrays() as arrays:
            step = max(_BLOCK_SAMPLES // max(arrays["samples"].shape[1], 1), 1)
            for first in range(0, len(self), step):
                top, samples = (arrays[name][first : first + step] for name in ("maximum", "samples"))
                north, east, depth = np.moveaxis(samples[..., :3].astype(float), -1, 0)
                yield *displace(top[:, :1], top[:, 1:2], north, east, sphere=self.sphere), depth

    def probability(self, region: Region | None = None, depth_km: tuple[float, float] | None = None) -> pd.Series:
        """For each event, of lying in this region and range of depths.

        Parameters
        ----------
        region
            West, east, south and north in degrees.
        depth_km
            The top and the bottom.

        Returns
        -------
        Series
            By event id; NaN for an event that failed.
        """
        shares = [
            np.where(np.isnan(block[2][:, 0]), np.nan, within(*block, region, depth_km).mean(axis=1))
            for block in self.blocks()
        ]
        return pd.Series(np.concatenate([[], *shares]), pd.Index(self.event_id, name="event_id"), name="probability")

    @contextmanager
    def _arrays(self) -> Iterator[Any]:
        if isinstance(self._source, Path):
            with opening(self._source, ARRAYS_FORMAT, ARRAYS_VERSION) as file:
                yield file
        else:
            yield self._source


def within(
    latitude: Floats, longitude: Floats, depth: Floats, region: Region | None, depth_km: tuple[float, float] | None
) -> Bools:
    top, bottom = depth_km or (-np.inf, np.inf)
    west, east, south, north = region or (-180, 180, -90, 90)
    inside = (top <= depth) & (depth <= bottom) & (south <= latitude) & (latitude <= north)
    return inside & (wrap_longitude(longitude, west) <= east + 360 * (east < west))
