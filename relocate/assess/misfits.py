"""Stations whose picks never fit: mostly a namesake, wrong coordinates or a bad clock."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from relocate.core.bulletin import numbers_in, values
from relocate.core.phases import OTHER, families
from relocate.core.stations import station_labels
from ttengine import phases
from ttengine.base.arrays import quantiles

_SPREADS, _LEAST_S = 5.0, 0.2
"""A pick misfits beyond so many robust spreads of its event's residuals, and this much at the least."""
_GROSS_S = 20.0
"""One pick that is off by this much is worth telling."""
_LEAST_PICKS, _SHARE, _MOST_NAMED = 3, 0.8, 8


@dataclass
class Misfits:
    """Takes a result's arrivals block by block. It judges first P and S only, as other names may just be wrong."""

    _sums: pd.DataFrame = field(default_factory=pd.DataFrame)

    def add(self, arrivals: pd.DataFrame) -> None:
        if not len(arrivals) or not {"residual_s", "used", "phase_used"} <= set(arrivals):
            return
        residual, used = numbers_in(arrivals, "residual_s"), arrivals["used"].to_numpy(bool)
        event, sized = pd.factorize(arrivals["event_id"], use_na_sentinel=False)[0], used & ~np.isnan(residual)
        spread = 1.48 * quantiles(event[sized], abs(residual[sized]), event.max() + 1, (0.5,))[0, event]
        judged = ~np.isnan(residual + spread) & (families(phases.categories(arrivals["phase"])) != OTHER)
        judged &= np.asarray(arrivals.get("excluded", "") == "") & ~values(arrivals, "bad_clock", False)
        off = abs(residual) > np.maximum(_SPREADS * spread, _LEAST_S)
        station, names = station_labels(arrivals)
        terms = {"picks": judged, "off": off, "gross": off & (abs(residual) > _GROSS_S), "sum_s": residual * off}
        sums = pd.DataFrame(
            {key: np.bincount(station[judged], term[judged], len(names)) for key, term in terms.items()}
        )
        sums = sums.groupby(np.array(names, object)).sum()[lambda table: table["picks"] > 0]
        self._sums = self._sums.add(sums, fill_value=0) if len(self._sums) else sums

    def lines(self) -> list[str]:
        if not len(sums := self._sums):
            return []
        always = (sums["picks"] >= _LEAST_PICKS) & (sums["off"] >= _SHARE * sums["picks"])
        worst = sums[always | (sums["gross"] == sums["picks"])].sort_values("off", ascending=False, kind="stable")
        title = f"Stations whose picks hardly ever fit: {len(worst):,}. Check their codes, coordinates and clocks"
        return [title] * bool(len(worst)) + [
            f"{name:>20}  {row.off:,.0f} of {row.picks:,.0f} picks, off by {row.sum_s / row.off:+.2f} s on average"
            for name, row in worst[:_MOST_NAMED].iterrows()
        ]
