"""Station corrections: delays that a model misses, for single stations or for patches of the map that hold them."""

import hashlib
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.bulletin import Bulletin, values
from relocate.locate.batch import P_WAVE, S_WAVE
from relocate.locate.select import families
from relocate.locate.sites import StationIndex
from relocate.result import ACCEPTED, Result
from ttengine import phases
from ttengine.errors import InputError, log
from ttengine.geometry import distance_azimuth, wrap_longitude
from ttengine.io.schema import Column
from ttengine.io.table import read_table
from ttengine.io.write import rounded, write_table
from ttengine.predictor import Predictor
from ttengine.stations.codes import bare_codes

_PATCH = ["south", "north", "west", "east"]
_RANGE = ["min_distance_deg", "max_distance_deg"]
_SCHEMA = (
    Column("station", "text", aliases="sta station_code"),
    Column("network", "text", aliases="net network_code"),
    *(Column(name, "number", limits=(-90, 90)) for name in _PATCH[:2]),
    *(Column(name, "number", limits=(-360, 360)) for name in _PATCH[2:]),
    Column("phase", "text", required=True, filled=True),
    *(Column(name, "number", limits=(0, 180)) for name in _RANGE),
    Column("correction_s", "number", required=True, filled=True, aliases="correction delay_s delay", limits=(-60, 60)),
    Column("model_hash", "text"),
)
_MANTLE_BRANCHES = {wave + branch: wave.upper() for wave in "PSps" for branch in ("", "n", "dif")}


@dataclass(frozen=True, eq=False)
class Corrections:
    """Seconds by which arrivals are later than a model says. Get them from `read_corrections` or an estimate."""

    table: pd.DataFrame

    @property
    def fingerprint(self) -> str:
        rows = pd.util.hash_pandas_object(self.table[[column.name for column in _SCHEMA]], index=False)
        return hashlib.sha256(rows.to_numpy().tobytes()).hexdigest()[:16]

    def check(self, predictor: Predictor) -> None:
        """Warn if they were estimated in another model."""
        if set(self.table["model_hash"]) - {"", predictor.fingerprint}:
            log.warning(f"the corrections were estimated in another model than {predictor.name}")

    def write(self, path: str | PathLike[str]) -> None:
        write_table(self.table, Path(path))

    def apply(self, bulletin: Bulletin, stations: StationIndex | None = None) -> Bulletin:
        """With the arrivals' `station_correction_s` set anew: blank where no row applies.

        A station's own row beats a patch, and a small patch a large one; else the first row counts. A branch such as
        Pg takes the rows of P, unless the table names it.
        """
        arrivals, sites = bulletin.arrivals, (stations or StationIndex(bulletin.stations)).match(bulletin.arrivals)
        source = np.vstack([bulletin.events[["latitude", "longitude"]], [np.nan] * 2])[bulletin.event_rows()]
        distance = distance_azimuth(source[:, 0], source[:, 1], sites.latitude, sites.longitude)[0]
        phase = phases.resolve(arrivals["phase"].array, distance)
        names, family = phase.categories.to_numpy(object), families(pd.Categorical(phase.categories))
        for wave, name in ((P_WAVE, "P"), (S_WAVE, "S")):
            names = np.where((family == wave) & ~phase.categories.isin(self.table["phase"]), name, names)
        places = bare_codes(arrivals).assign(latitude=sites.latitude, longitude=sites.longitude)
        site = places.groupby(list(places), dropna=False, sort=False).ngroup().to_numpy()
        picks = pd.DataFrame({"pick": arrivals.index, "site": site, "phase": pd.array(names, "str").take(phase.codes)})
        pairs = picks.merge(self._rows_for(places.drop_duplicates().reset_index(drop=True)), on=["site", "phase"])
        away = distance[pairs["pick"]]
        pairs = pairs[~(away < pairs[_RANGE[0]]) & ~(away >= pairs[_RANGE[1]])]
        pairs = pairs.sort_values(["rank", "row"]).drop_duplicates("pick")
        correction = np.full(len(arrivals), np.nan)
        correction[pairs["pick"]] = pairs["correction_s"]
        return replace(bulletin, arrivals=arrivals.assign(station_correction_s=correction))

    def _rows_for(self, places: pd.DataFrame) -> pd.DataFrame:
        """Each site with each row that names or holds it, and the rank of that row: the lowest counts."""
        table, named = self.table, self.table["station"] != ""
        own = places.reset_index(names="site").merge(bare_codes(table)[named].reset_index(names="row"), on="station")
        same = own["network_x"] == own["network_y"]
        own = own.assign(rank=-1.0 - same)[same | (own["network_x"] == "") | (own["network_y"] == "")]
        patch, boxes = pd.factorize(pd.MultiIndex.from_frame(table.loc[~named, _PATCH]))
        south, north, west, east = np.array(list(boxes), float).reshape(-1, 4).T
        lat, lon = places["latitude"].to_numpy(), places["longitude"].to_numpy()
        site, box = np.nonzero((lat[:, None] >= south) & (lat[:, None] < np.where(north == 90, 91, north)))
        width = np.where((east - west) % 360 == 0, 360, (east - west) % 360)
        held = pd.DataFrame({"site": site, "box": box, "rank": (width * (north - south))[box]})
        held = held[(lon[site] - west[box]) % 360 < width[box]]
        held = held.merge(pd.DataFrame({"box": patch, "row": table.index[~named]}), on="box")
        found = pd.concat([part[["site", "row", "rank"]] for part in (own, held)])
        return found.join(table[["phase", *_RANGE, "correction_s"]], on="row")


def read_corrections(path: str | PathLike[str]) -> Corrections:
    """From a table with `phase`, `correction_s`, and `station` or a patch's `south`, `north`, `west` and `east`."""
    table, bad = read_table(Path(path), _SCHEMA)
    table = _completed(table.drop(index=list(bad)))
    table["phase"] = pd.array(phases.categories(table["phase"].array), "str")
    placed = table[_PATCH].notna().all(axis=1) & (table["south"] < table["north"])
    twice = table.duplicated(["station", "network", *_PATCH, "phase", *_RANGE])
    for rows, fault in (
        ((table["station"] == "") & ~placed, "has neither a station nor a patch: south under north, west and east"),
        (table["phase"].map(phases.parse).isna(), "names a phase that we do not know"),
        (table[_RANGE[0]] >= table[_RANGE[1]], "has a min_distance_deg that is not under its max_distance_deg"),
        (twice & ~table.duplicated([column.name for column in _SCHEMA]), "gives another value than an earlier row"),
    ):
        if rows.any():
            raise InputError(f"{path}: row {rows.idxmax() + 1} under the header {fault}")
    if table.empty:
        raise InputError(f"{path}: it holds no corrections")
    return Corrections(table.reset_index(drop=True))


def estimate_corrections(
    result: Result, *, patch_deg: float = 5.0, min_picks: int = 5, teleseismic_patches: bool = False
) -> Corrections:
    """Median residuals of the accepted events' used picks, for each phase, regional and teleseismic apart.

    There is a row for each station with `min_picks`, and for each patch with as many: the median over its stations.
    `teleseismic_patches` keeps only those rows, as Engdahl, van der Hilst and Buland (1998) did. Corrections that the
    result was located with are added back, so a new table replaces the old one.
    """
    if not 0 < patch_deg <= 180:
        raise InputError(f"patch_deg must be over 0 and at most 180, not {patch_deg}")
    accepted = np.append(result.events["status"] == ACCEPTED, False)[result.event_rows()]
    known = np.isfinite(values(result.arrivals, "residual_s")) & np.isfinite(values(result.arrivals, "distance_deg"))
    arrivals = result.arrivals[accepted & known & values(result.arrivals, "used", False)]
    if arrivals.empty:
        raise InputError("the result has no used pick of an accepted event to estimate corrections from")
    sites, border = StationIndex(result.stations).match(arrivals), float(result.settings.get("teleseismic_deg", 28))
    picks = bare_codes(arrivals).assign(
        phase=arrivals["phase_used"].replace(_MANTLE_BRANCHES),
        far=arrivals["distance_deg"] >= border,
        south=np.minimum(sites.latitude + 90, 180 - 1e-9) // patch_deg * patch_deg - 90,
        west=wrap_longitude(sites.longitude + 180, 0) // patch_deg * patch_deg - 180,
        delay=arrivals["residual_s"] + np.nan_to_num(values(arrivals, "station_correction_s")),
    )
    own = picks.groupby(["station", "network", "phase", "far"], as_index=False).agg(
        correction_s=("delay", "median"), n_picks=("delay", "size"), south=("south", "first"), west=("west", "first")
    )
    patches = own.groupby(["south", "west", "phase", "far"], as_index=False).agg(
        correction_s=("correction_s", "median"), n_picks=("n_picks", "sum")
    )
    patches["north"] = np.minimum(patches["south"] + patch_deg, 90)
    patches["east"] = np.minimum(patches["west"] + patch_deg, 180)
    table = (
        patches[patches["far"]] if teleseismic_patches else pd.concat([own.drop(columns=["south", "west"]), patches])
    )
    table = table[table["n_picks"] >= min_picks].reset_index(drop=True)
    if table.empty:
        raise InputError(
            f"no {'teleseismic patch' if teleseismic_patches else 'station or patch'} has {min_picks} picks"
        )
    table[_RANGE[0]], table[_RANGE[1]] = np.where(table["far"], border, np.nan), np.where(table["far"], np.nan, border)
    table[[*_PATCH, "correction_s"]] = rounded(table[[*_PATCH, "correction_s"]].to_numpy(), 6)
    table = _completed(table.drop(columns="far").assign(model_hash=str(result.settings.get("model_hash", ""))))
    return Corrections(table)


def _completed(table: pd.DataFrame) -> pd.DataFrame:
    """With all our columns, in their order, and any others after them."""
    ours = {column.name: column.kind for column in _SCHEMA}
    table = table.reindex(columns=[*ours, *(name for name in table if name not in ours)])
    return table.assign(**{name: table[name].astype("str").fillna("") for name in ours if ours[name] == "text"})
