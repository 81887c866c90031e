"""Station corrections: delays that a model misses, for single stations or for patches of the map that hold them."""

import hashlib
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin
from relocate.core.phases import P_WAVE, S_WAVE, families
from relocate.core.stations import StationIndex
from ttengine import phases
from ttengine.base.errors import InputError, log
from ttengine.base.io.schema import Column
from ttengine.base.io.table import read_table
from ttengine.geometry import distance_azimuth
from ttengine.predictor import Predictor
from ttengine.stations.codes import bare_codes

PATCH = ["south", "north", "west", "east"]
RANGE = ["min_distance_deg", "max_distance_deg"]
_SCHEMA = (
    Column("station", "text", aliases="sta station_code"),
    Column("network", "text", aliases="net network_code"),
    *(Column(name, "number", limits=(-90, 90)) for name in PATCH[:2]),
    *(Column(name, "number", limits=(-360, 360)) for name in PATCH[2:]),
    Column("phase", "text", required=True, filled=True),
    *(Column(name, "number", limits=(0, 180)) for name in RANGE),
    Column("correction_s", "number", required=True, filled=True, aliases="correction delay_s delay", limits=(-60, 60)),
    Column("model_hash", "text"),
)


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
        pairs = pairs[~(away < pairs[RANGE[0]]) & ~(away >= pairs[RANGE[1]])]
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
        patch, boxes = pd.factorize(pd.MultiIndex.from_frame(table.loc[~named, PATCH]))
        south, north, west, east = np.array(list(boxes), float).reshape(-1, 4).T
        lat, lon = places["latitude"].to_numpy(), places["longitude"].to_numpy()
        site, box = np.nonzero((lat[:, None] >= south) & (lat[:, None] < np.where(north == 90, 91, north)))
        width = np.where((east - west) % 360 == 0, 360, (east - west) % 360)
        held = pd.DataFrame({"site": site, "box": box, "rank": (width * (north - south))[box]})
        held = held[(lon[site] - west[box]) % 360 < width[box]]
        held = held.merge(pd.DataFrame({"box": patch, "row": table.index[~named]}), on="box")
        found = pd.concat([part[["site", "row", "rank"]] for part in (own, held)])
        return found.join(table[["phase", *RANGE, "correction_s"]], on="row")


def read_corrections(path: str | PathLike[str]) -> Corrections:
    """From a table with `phase`, `correction_s`, and `station` or a patch's `south`, `north`, `west` and `east`."""
    table, bad = read_table(Path(path), _SCHEMA)
    table = completed(table.drop(index=list(bad)))
    table["phase"] = pd.array(phases.categories(table["phase"].array), "str")
    placed = table[PATCH].notna().all(axis=1) & (table["south"] < table["north"])
    twice = table.duplicated(["station", "network", *PATCH, "phase", *RANGE])
    for rows, fault in (
        ((table["station"] == "") & ~placed, "has neither a station nor a patch: south under north, west and east"),
        (table["phase"].map(phases.parse).isna(), "names a phase that we do not know"),
        (table[RANGE[0]] >= table[RANGE[1]], "has a min_distance_deg that is not under its max_distance_deg"),
        (twice & ~table.duplicated([column.name for column in _SCHEMA]), "gives another value than an earlier row"),
    ):
        if rows.any():
            raise InputError(f"{path}: row {rows.idxmax() + 1} under the header {fault}")
    if table.empty:
        raise InputError(f"{path}: it holds no corrections")
    return Corrections(table.reset_index(drop=True))


def completed(table: pd.DataFrame) -> pd.DataFrame:
    """With all our columns, in their order, and any others after them."""
    ours = {column.name: column.kind for column in _SCHEMA}
    table = table.reindex(columns=[*ours, *(name for name in table if name not in ours)])
    return table.assign(**{name: table[name].astype("str").fillna("") for name in ours if ours[name] == "text"})
