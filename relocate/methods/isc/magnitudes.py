"""mb and MS from a bulletin's amplitudes, as the ISC makes them, and a proxy Mw from those."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.core.batch import Batch, Solution
from relocate.core.bulletin import values
from relocate.core.reasons import NOT_USED
from relocate.methods.isc.settings import ISC
from relocate.read.auxiliary import numbered_rows, read_once
from ttengine import phases
from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.base.io.schema import Column
from ttengine.base.io.table import read_table
from ttengine.base.io.text import head
from ttengine.geometry import distance_azimuth

_BODY_WAVES = ("P", "Pn", "Pdif", "pP", "sP", "AMB", "AMb", "AmB", "AMPB", "IAmb", "IAMB", "pmax", "PMZ")
_SURFACE_WAVES = r"AMS|AMPS|IAM[sS]_20|MLR|LRM|M|L|LR|L[RM]?[ZNE]"
_LEAST_STATIONS, _TRIMMED = 3, 0.2


def measure(batch: Batch, solution: Solution, sphere: bool, method: ISC) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The columns of the events and of the arrivals. A station's value stands beside the amplitudes that gave it."""
    events: dict[str, Floats] = {}
    rows, arrivals = _amplitudes(batch, solution, sphere), {}
    body = rows[
        rows["phase"].isin(_BODY_WAVES)
        & rows["distance"].between(21, 100)
        & rows["period"].between(0.2, method.mb_max_period_s)
        & (rows["component"] == "Z")
    ]
    q = read_attenuation(method.mb_table)(body["distance"], body["depth"]) if method.mb_table else np.nan
    body = _greatest(body.assign(magnitude=np.log10(body["ratio"]) + q).dropna(subset="magnitude"))
    for scale, readings in (("mb", body), ("ms", _surface_readings(rows))):
        stations = readings.groupby(["event", "station"])["magnitude"]
        arrivals[f"station_{scale}"] = stations.transform("median").reindex(range(len(batch.sites.row))).to_numpy(float)
        value, error, count = _network(stations.median(), len(batch))
        events |= {scale: value, f"{scale}_error": error, f"n_{scale}": count}
    if method.mw_from_ms or method.mw_from_mb:
        from_ms, from_mb = (
            regression(text, scale)(events[scale]) if text else np.full(len(batch), np.nan)
            for scale, text in (("ms", method.mw_from_ms), ("mb", method.mw_from_mb))
        )
        events["mw_proxy"] = np.where(np.isnan(from_ms), from_mb, from_ms)
        events["mw_proxy_from"] = np.where(np.isnan(from_ms), np.where(np.isnan(from_mb), "", "mb"), "MS")
    return events, arrivals


def check_files(method: ISC) -> None:
    if method.mb_table:
        read_attenuation(method.mb_table)
    for scale, text in (("ms", method.mw_from_ms), ("mb", method.mw_from_mb)):
        if text:
            regression(text, scale)


def _amplitudes(batch: Batch, solution: Solution, sphere: bool) -> pd.DataFrame:
    """The usable ones, by their rows. A station's reading runs from one of its first arrivals to the next."""
    arrivals, sites, event = batch.bulletin.arrivals, batch.sites, batch.bulletin.event_rows()
    amplitude, period = (
        pd.to_numeric(values(arrivals, name), errors="coerce").astype(float) for name in ("amplitude_nm", "period_s")
    )
    located = np.append(solution.failure == "", False)[event]
    row = np.flatnonzero(
        (amplitude > 0)
        & (period > 0)
        & located
        & (sites.reason == 0)
        & np.isin(values(arrivals, "excluded", ""), ("", NOT_USED))
    )
    phase, station = phases.categories(arrivals["phase"]), sites.station
    other = (np.diff(station, prepend=-1) != 0) | (np.diff(event, prepend=-2) != 0)
    reading = np.cumsum(phase.isin(("P", "Pn", "Pdif", "PKPdf", phases.P_OR_PKP)) | other)
    at, name = solution.found[event[row]], pd.Series(phase[row], row, "str").replace(phases.P_OR_PKP, "P")
    channel = pd.Series(values(arrivals, "channel", "")[row], row, "str").fillna("").str[-1:].str.upper()
    component = name.str.extract("^L[RM]?([ZNE])$")[0].fillna(channel).replace({"1": "N", "2": "E"})
    columns = {
        "event": event[row],
        "station": station[row],
        "reading": reading[row],
        "phase": name,
        "component": component.where(component.isin(("N", "E")), "Z"),
        "ratio": amplitude[row] / period[row],
        "period": period[row],
        "distance": distance_azimuth(
            at.latitude, at.longitude, sites.latitude[row], sites.longitude[row], sphere=sphere
        )[0],
        "depth": at.depth_km,
    }
    return pd.DataFrame(columns, row)


def _greatest(rows: pd.DataFrame) -> pd.DataFrame:
    """Of each reading and component, the row with the greatest amplitude over period."""
    return rows.sort_values("ratio", kind="stable").drop_duplicates(["event", "reading", "component"], keep="last")


def _surface_readings(rows: pd.DataFrame) -> pd.DataFrame:
    """By the Prague formula: the mean of the vertical's MS and that of the horizontals' vector sum."""
    rows = rows[
        rows["phase"].str.fullmatch(_SURFACE_WAVES)
        & rows["distance"].between(20, 160)
        & rows["period"].between(10, 60)
        & (rows["depth"] <= 60)
    ]
    upright = _greatest(rows[rows["component"] == "Z"])
    period = rows["reading"].map(upright.set_index("reading")["period"])
    level = _greatest(rows[(rows["component"] != "Z") & ~((rows["period"] - period).abs() > 5)])
    vector = np.sqrt(2 * (level["ratio"] ** 2).groupby(level["reading"]).transform("mean"))  # √2 times a lone one
    rows = pd.concat([upright, level.assign(ratio=vector).drop_duplicates("reading")])
    magnitude = np.log10(rows["ratio"]) + 1.66 * np.log10(rows["distance"]) + 0.3
    return rows.assign(magnitude=magnitude.groupby(rows["reading"]).transform("mean")).drop_duplicates("reading")


def _network(stations: pd.Series, n: int) -> tuple[Floats, Floats, np.ndarray]:
    """Each event's median, the scaled median absolute deviation of what is left after trimming, and the count."""
    each = stations.groupby(level="event")
    size, rank = each.transform("size"), each.rank(method="first")
    cut = np.floor(_TRIMMED * size)
    deviation = (stations - each.transform("median")).abs()[(rank > cut) & (rank <= size - cut)]
    count = each.size().reindex(range(n), fill_value=0).to_numpy(int)
    figures = each.median(), 1.4826 * deviation.groupby(level="event").median()
    value, error = (
        np.where(count >= _LEAST_STATIONS, part.reindex(range(n)).to_numpy(float), np.nan) for part in figures
    )
    return value, error, count


@dataclass(frozen=True)
class Attenuation:
    """Q(Δ, h), for amplitudes in nm from zero to peak."""

    distance_deg: Floats
    depth_km: Floats
    q: Floats

    def __call__(self, distance_deg: Floats, depth_km: Floats) -> Floats:
        from scipy.interpolate import RegularGridInterpolator

        table = RegularGridInterpolator((self.distance_deg, self.depth_km), self.q, bounds_error=False)
        return table(np.column_stack([distance_deg, np.clip(depth_km, self.depth_km[0], self.depth_km[-1])]))


@read_once
def read_attenuation(path: str) -> Attenuation:
    """iLoc's layout: a count and the distances, a count and the depths, both counts, and a row for each distance."""
    rest = np.concatenate([[], *(row for _, row in numbered_rows(path))])
    axes: list[Floats] = []
    while len(axes) < 2 and len(rest) > 1 and 2 <= rest[0] < len(rest):
        axes.append(rest[1 : int(rest[0]) + 1])
        rest = rest[int(rest[0]) + 1 :]
    shape = [len(axis) for axis in axes]
    if list(rest[:2]) != shape or len(rest) != 2 + np.prod(shape) or any((np.diff(axis) <= 0).any() for axis in axes):
        raise InputError(
            f"{path}: an attenuation table is a count and the rising distances, a count and the rising depths, "
            "both counts again, and then a row of values for each distance"
        )
    q = rest[2:].reshape(shape)
    if np.median(q) > 5:  # Gutenberg and Richter's is for µm, and holds 0 where it has no value
        q = np.where(q == 0, np.nan, q - 3)
    elif "veith" in head(Path(path)).lower():  # Veith and Clawson's is for amplitudes from peak to peak
        q = q + np.log10(2)
    return Attenuation(axes[0], axes[1], q)


@dataclass(frozen=True)
class Regression:
    """Mw = a + b M, or with three coefficients exp(a + b M) + c."""

    coefficients: tuple[float, ...]

    def __call__(self, magnitude: Floats) -> Floats:
        a, b, *c = self.coefficients
        return np.exp(np.minimum(a + b * magnitude, 50)) + c[0] if c else a + b * magnitude

    @classmethod
    def fit(cls, magnitude: Floats, mw: Floats) -> "Regression":
        """By least squares: the exponential of ISC-GEM, unless the pairs do not curve upwards."""
        slope, level = np.polyfit(magnitude, mw, 1)
        trials = [cls((float(level), float(slope)))]
        for rate in np.geomspace(0.02, 2, 400):
            scale, floor = np.polyfit(np.exp(rate * (magnitude - 6)), mw, 1)
            if scale > 0:
                trials.append(cls((float(np.log(scale) - 6 * rate), float(rate), float(floor))))
        return min(trials, key=lambda trial: np.square(trial(magnitude) - mw).sum())


def regression(text: str, scale: str) -> Regression:
    """From its coefficients, or fitted to a table with the columns mw and `scale`."""
    try:
        coefficients = tuple(float(word) for word in text.split(","))
    except ValueError:
        return _fitted(text, scale)
    if len(coefficients) not in (2, 3) or not np.isfinite(coefficients).all():
        raise InputError(f"mw_from_{scale} must be two or three numbers with commas between, or a table; not {text!r}")
    return Regression(coefficients)


@read_once
def _fitted(path: str, scale: str) -> Regression:
    schema = tuple(Column(name, "number", required=True, limits=(-3, 10.5)) for name in (scale, "mw"))
    magnitude, mw = read_table(Path(path), schema)[0][[scale, "mw"]].dropna().to_numpy().T
    if len(set(magnitude)) < 5:
        raise InputError(f"{path}: a regression needs pairs of {scale} and mw at 5 or more different magnitudes")
    return Regression.fit(magnitude, mw)
