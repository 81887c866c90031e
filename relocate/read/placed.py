"""Saying what was doubtful in finding the stations: those in no list, namesakes, and sensors that no code names."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import values
from relocate.core.stations import StationIndex
from relocate.read.assemble import listing
from ttengine.base.errors import log
from ttengine.geometry import KM_PER_DEG, distance_azimuth

_MOVED_KM = 5.0


class PlacedStations:
    """Give `add` the arrivals of each piece; `report` says it once. `stations` is the table that the run uses."""

    def __init__(self, stations: StationIndex) -> None:
        self._index, self._rough = stations, dict[str, bool]()
        self._namesakes, self._moved, self._sensors = set[str](), set[str](), set[str]()

    def add(self, arrivals: pd.DataFrame) -> None:
        if not {"station_latitude", "reported_distance_deg"} & set(arrivals) and not self._index.has_sensors:
            return
        picks = arrivals[arrivals["time"].notna()]
        sites, codes = self._index.match(picks), picks["station"]
        place = values(picks, "station_latitude"), values(picks, "station_longitude")
        own, rough = (sites.row < 0) & ~np.isnan(place[0]), np.isnan(values(picks, "station_elevation_m"))
        own |= np.append(values(self._index.stations, "placed", False), False)[sites.row]
        own &= ~codes.where(own).duplicated().to_numpy()
        self._rough |= zip(codes[own], rough[own].tolist(), strict=True)
        apart = distance_azimuth(sites.latitude, sites.longitude, *place)[0] * KM_PER_DEG
        self._moved.update(codes[(apart > _MOVED_KM) & ~rough].unique())
        self._namesakes.update(codes[sites.namesake].unique())
        self._sensors.update(codes[sites.which_sensor].unique())

    def report(self) -> None:
        doubts = {
            "codes are of other stations in the lists than in the bulletin, which is followed": self._namesakes,
            f"stations lie over {_MOVED_KM:g} km from where the bulletin has them; the lists are followed": self._moved,
            "stations have sensors at several heights, and picks whose location and channel do not say which;"
            " those are put at the highest": self._sensors,
        }
        for text, codes in doubts.items():
            if codes:
                log.warning(f"{len(codes):,} {text} ({listing(sorted(codes), 5)})")
        ways = {True: "distances and azimuths, at sea level", False: "own coordinates"}
        said = [
            f"{len(names):,} from the bulletin's {way} ({listing(names, 5)})"
            for rough, way in ways.items()
            if (names := sorted(name for name, kind in self._rough.items() if kind == rough))
        ]
        if said:
            log.warning(f"stations that no list gives one position for are placed: {'; '.join(said)}")
