import numpy as np
import pytest
from worlds import KM, Ball, anywhere, catalogue

from relocate import run
from relocate.assess.grades import runaways


@pytest.mark.parametrize("method", ["grid", "linear", "isc", "bayes"])
@pytest.mark.parametrize(
    ("azimuths", "grade", "causes"),
    [
        (np.arange(16) * 22.5, "A", set()),
        (np.linspace(0, 140, 16), "C", {"gap"}),
        (np.linspace(0, 60, 16), "D", {"gap"}),
        (np.arange(5) * 72, "B", {"few picks"}),
    ],
)
def test_every_method_grades_and_names_the_cause(rng, ball, method, azimuths, grade, causes):
    distances = np.geomspace(8, 60, len(azimuths)) / KM
    place = anywhere(rng, 1, (10, 15))
    bulletin, _ = catalogue(rng, place, distances, world=Ball(), noise_s=0.03, azimuths=azimuths, s_share=1, off_km=2)
    event = run(bulletin, ball, method, jobs=1).events.iloc[0]
    assert (event.grade, set(event.grade_causes.split("; ")) - {""}) == (grade, causes)
    assert event.nearest_station_km == pytest.approx(8, abs=1)


def test_a_far_move_is_a_runaway_unless_the_picks_or_the_ellipse_bear_it_out():
    """The last has a dense cluster of stations, whose picks fit anywhere."""
    shift, major = np.array([50, 300, 300, 300, 300, 101]), np.array([5, 20, 200, 20, np.nan, 9])
    found = runaways(shift, major, np.array([10, 10, 10, 3, 10, 120]), np.array([10, 11, 10, 12, 10, 129]))
    assert (found != "").tolist() == [False, True, False, False, True, False]
