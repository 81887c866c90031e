"""One station counts once, however it is spelt."""

from dataclasses import replace

import pandas as pd
import pytest

import relocate


@pytest.mark.parametrize(
    "locate",
    [
        *(
            lambda *given, kind=kind: relocate.run(*given, kind())
            for kind in (relocate.GridSearch, relocate.Linear, relocate.ISC, relocate.Bayes)
        ),
        relocate.double_difference,
        relocate.locate_cluster,
    ],
    ids=["grid", "linear", "isc", "bayes", "dd", "cluster"],
)
def test_three_spellings_are_one_station(swarm, ball, locate):
    bulletin = swarm[0].take(slice(8), swarm[0].event_rows() < 8)
    picks = bulletin.arrivals
    spellings = [picks, picks.assign(station=picks.station.str.lower()), picks.assign(station="XX." + picks.station)]
    once, thrice = (locate(replace(bulletin, arrivals=pd.concat(rows)), ball).events for rows in ([picks], spellings))
    columns = ["n_used", "ellipse_major_km", "gap_deg", "secondary_gap_deg", "gt5_2004"]
    pd.testing.assert_frame_equal(once[columns], thrice[columns], rtol=1e-3)
