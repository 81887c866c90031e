"""1-D models from `.tvel` and `.nd` files."""

import numpy as np
import pytest

import ttengine
from ttengine import InputError
from ttengine.model.radial_files import read_radial

CRUST = "0 6.0 3.5\n20 6.0 3.5\n20 6.5 3.7\n35 6.5 3.7\n"


@pytest.fixture
def read(tmp_path):
    def model(text, encoding="utf-8"):
        (tmp_path / "layers.nd").write_bytes(text.encode(encoding))
        return read_radial(tmp_path / "layers.nd")

    return model


def test_a_model_that_stops_short_goes_on_as_ak135(read, caplog):
    model = read(CRUST)
    assert model.depth_km[-1] == 6371
    assert model.speed("P", [30, 35, 2891]) == pytest.approx([6.5, 8.04, 13.66], abs=0.005)
    assert "ends at 35 km; below that, ak135 holds" in caplog.text
    earlier = 20 / 5.8 - 20 / 6.0  # than in ak135, straight up
    times = [
        ttengine.load(one, sphere=True).predict(0, 0, 300, 0, 0).time_s for one in ("ak135", ttengine.EarthModel(model))
    ]
    assert times[0] - times[1] == pytest.approx(earlier, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "depths", "speeds"),
    [
        ("0 6 3.5\n25 6 3.5\n25 7.9 4.5\n", [30, 119, 121], [7.9, 7.9, 8.053]),
        ("0 6 3.5\n25 7.9 4.5\n", [30, 36], [7.9, 8.04]),
        ("0 6 3.5\n60 8.3 4.7\n", [100, 209, 260], [8.3, 8.3, 8.4825]),
    ],
)
def test_no_slow_layer_is_invented_under_a_short_model(read, text, depths, speeds):
    assert read(text).speed("P", depths) == pytest.approx(speeds, abs=0.002)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Modèle\nP and S\n" + CRUST.replace("\n", "\r\n"), "cp1252"),
        (CRUST.replace(" ", ";").replace(".", ","), "utf-8-sig"),
        (CRUST.replace(" ", ","), "utf-16"),
        (CRUST.replace("\n", " 2.7 # layer\n\n"), "utf-8"),
    ],
)
def test_files_as_people_save_them(read, text, encoding):
    assert np.array_equal(read(text, encoding).vs, read(CRUST).vs)


def test_an_ocean_gives_way_to_rock(read):
    model = read("0 1.45 0\n3 1.45 0\n3 5.8 3.2\n35 5.8 3.2\n")
    assert (model.sea_floor_km, model.speed("S", 1)) == (3, 3.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no model"),
        ("0 6 3.5\n20 6\n", "line 2.*only 2"),
        ("0 6 3.5\n20 6.x 3.5\n", "line 2.*expected depth"),
        ("6371 6 3.5\n6351 6 3.5\n", "line 2.*radius"),
        ("0 6000 3500\n20 6000 3500\n", "line 1.*km/s"),
        ("0 6 3.5\n20000 6 3.5\n", "line 2.*in km"),
    ],
)
def test_bad_files_are_refused_by_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["ak135.tvel", "iasp91.tvel", "prem.nd", "ak135f_no_mud.nd"])
def test_real_files_read_as_obspy_reads_them(data, name):
    from obspy.taup.velocity_model import VelocityModel

    path = data / "models/samples/1d" / name
    ours, theirs = read_radial(path), VelocityModel.read_velocity_file(str(path))
    depth = np.arange(0.25, 6371, 7)
    for wave in "PS":
        assert ours.speed(wave, depth) == pytest.approx(theirs.evaluate_below(depth, wave), abs=1e-9)
    assert (ours.moho_km, ours.cmb_km, ours.icb_km) == (theirs.moho_depth, theirs.cmb_depth, theirs.iocb_depth)
