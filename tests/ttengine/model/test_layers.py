import numpy as np
import pytest

from benchmarks.samples import OTHERS
from ttengine import InputError, build_model


def model(tmp_path, text, name="model"):
    (tmp_path / name).write_text(text)
    return build_model(tmp_path / name)


@pytest.mark.parametrize("name", ["crust.nd", "crust.cr", "layers.in", "STATION0.HYP"])
def test_each_locators_layers_give_the_same_crust(tmp_path, name):
    found = model(tmp_path, OTHERS[name], name)
    assert found.speed("P", 0, 0, [1, 9.9, 10.1, 29, 31, 100]) == pytest.approx([5, 5, 6.5, 6.5, 8, 8])
    assert found.speed("S", 0, 0, [5, 20, 50]) == pytest.approx([3, 3.75, 4.5], abs=1e-3)
    assert found.reference.moho_km == 30


def test_nonlinloc_has_gradients_and_a_ratio_that_overrules_vs(tmp_path):
    layers = "LAYER -2 4.0 0.1 2.0 0.05 2.7 0\nLAYER 18 7.0 0.01 4.0 0 3.3 0\n"
    assert model(tmp_path, layers).speed("S", 0, 0, [8, 28]) == pytest.approx([2.5, 4])
    ruled = model(tmp_path, f"LOCMETH EDT_OT_WT 9999.0 4 -1 -1 1.6 6 -1.0 1\n{layers}")
    assert ruled.speed("S", 0, 0, [8, 28]) == pytest.approx([5 / 1.6, 7.1 / 1.6])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("LAYER 30", "LAYER 5", "depths must increase"), ("6.5 0", "6.5 x", "line 2"), ("6.5", "6500", "km/s")],
)
def test_bad_layers_are_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"model.*{message}"):
        model(tmp_path, OTHERS["layers.in"].replace(old, new))


def test_a_long_table_of_other_numbers_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="not a model that we read"):
        model(tmp_path, "title\n" + "100 81 45  \n" * 500)


def test_gypsums_folder(tmp_path):
    """Synthetic, in its layout."""
    places = np.array([(lat, lon) for lat in (-90, 0, 90) for lon in (-180, -60, 60, 180)])
    np.savetxt(tmp_path / "Grid.txt", places)
    for wave, speed in ("P", 8), ("S", 4):
        np.savetxt(tmp_path / f"StartingV{wave.lower()}Model.txt", [[6371, speed], [3480, speed]])
        np.savetxt(tmp_path / f"{wave}.01.0-100km.txt", places[:, 0] / 90)
        np.savetxt(tmp_path / f"{wave}.02.100-200km.txt.gz", np.full(12, 8 / speed))
    found = build_model(tmp_path)
    assert found.speed("P", 45, 10, [99, 101]) == pytest.approx([8 * 1.005, 8 * 1.01])
    assert found.speed("S", 45, 10, 150) == pytest.approx(4 * 1.02)
    (tmp_path / "S.01.0-100km.txt").unlink()
    with pytest.raises(InputError, match="a layer of S is missing"):
        build_model(tmp_path)
