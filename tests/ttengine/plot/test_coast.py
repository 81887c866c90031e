import numpy as np
import pytest
from worlds import arc_km

from ttengine.plot.coast import coastlines


def km_to_shore(lines, lat, lon):
    points = np.vstack(lines)
    return arc_km(lat, lon, points[:, 1], points[:, 0]).min()


def test_the_world_has_its_capes_and_no_seams():
    lines = coastlines()
    assert km_to_shore(lines, -34.83, 20.0) < 50  # Cape Agulhas
    assert km_to_shore(lines, 23.0, 10.0) > 900  # the Sahara
    assert km_to_shore(lines, -90.0, 0.0) > 400
    assert max(abs(np.diff(line[:, 0])).max() for line in lines) < 30


@pytest.mark.parametrize("region", [(177, 183, -19, -15), (177, -177, -19, -15)])
def test_a_region_across_the_antimeridian_has_fiji_on_both_sides(region):
    lines = coastlines(region)
    assert km_to_shore(lines, -18.14, 178.42) < 5  # Suva
    assert km_to_shore(lines, -18.21, -178.79) < 8  # Lakeba
    assert abs(np.vstack(lines)[:, 0]).min() > 170
