"""Saying which stations are in no list and take their position from the bulletin."""

import numpy as np
import pandas as pd

from relocate.core.bulletin import values
from relocate.core.stations import StationIndex
from relocate.read.assemble import listing
from ttengine.base.errors import log


class PlacedStations:
    """Give `add` the arrivals of each piece; `report` says it once. `stations` is the table that the run uses."""

    def __init__(self, stations: StationIndex) -> None:
        self._index, self._rough = stations, dict[str, bool]()

    def add(self, arrivals: pd.DataFrame) -> None:
        if "station_latitude" not in arrivals:
            return
        picks = arrivals[arrivals["station_latitude"].notna() & arrivals["time"].notna()]
        picks = picks[~picks.duplicated([name for name in ("station", "network") if name in picks])]
        own = picks[self._index.match(picks).row < 0]
        self._rough |= zip(own["station"], np.isnan(values(own, "station_elevation_m")).tolist(), strict=True)

    def report(self) -> None:
        ways = {True: "distances and azimuths, at sea level", False: "own coordinates"}
        said = [
            f"{len(names):,} from the bulletin's {way} ({listing(names, 5)})"
            for rough, way in ways.items()
            if (names := sorted(name for name, kind in self._rough.items() if kind == rough))
        ]
        if said:
            log.warning(f"stations that no list gives one position for are placed: {'; '.join(said)}")
