"""Models as GeoCSV and as tables."""

import itertools

import numpy as np
import pandas as pd
import pytest

from ttengine import InputError, build_model

NODES = list(itertools.product([178, 180, 182], [-1.5, 0, 1.5], [100, 200, 300]))
GEOCSV = """# dataset: GeoCSV2.0
# delimiter: |
# global_reference_model: PREM
# z_column: depth
# z_units: meters
# a_column: anomaly
# a_long_name: P-wave velocity perturbation
# a_units: percent
# a__FillValue: 99999
latitude|longitude|depth|anomaly|source
"""


def percent(lon, lat, depth):
    return 0.25 * (lon - 180) + 0.5 * lat + depth / 100


def lines(form, nodes=NODES):
    return "".join(form.format(lon=x, lat=y, z=z, v=percent(x, y, z), m=1000 * z) + "\n" for x, y, z in nodes)


@pytest.fixture
def load(tmp_path):
    def build(text, **options):
        (tmp_path / "model.txt").write_text(text)
        return build_model(tmp_path / "model.txt", **options)

    return build


def test_empty_brackets_are_no_units(load):
    with pytest.raises(InputError, match="has no units"):
        load("lon,lat,depth,dVp()\n" + lines("{lon},{lat},{z},{v}"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_change_beyond_all_measure_is_refused(load):
    with pytest.raises(InputError, match=r"model\.txt"):
        load("lon,lat,depth,dVp(%)\n" + lines("{lon},{lat},{z},1e300"))


def change(model, lon, lat, depth):
    return 100 * (model.speed("P", lat, lon, depth) / model.reference.speed("P", depth) - 1)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (GEOCSV + lines("{lat}|{lon}|{m}|{v}|data"), {}),
        ("Lat Long Depth dVp(%)\n" + lines("{lat} {lon} {z} {v}", NODES[::-1]), {}),
        ("depth_km;lon;lat;dVp [%]\n" + lines("{z};{lon};{lat};{v}").replace(".", ","), {}),
        ("# lon lat depth value\n" + lines("{lon}\t{lat}\t{z}\t{v}"), {"wave": "P", "units": "percent"}),
        ("# a model\n" + lines("  {lon} {lat} {z} {v}"), {"wave": "P", "units": "percent"}),
        (lines("{lon},{lat},{z},7.5,{v}"), {"vp": "5", "units": "percent"}),
    ],
    ids=["geocsv", "blanks", "decimal commas", "comment as header", "bare", "bare with two values"],
)
def test_tables_in_any_spelling(load, text, options):
    assert change(load(text, **options), -179.5, 0.7, 130) == pytest.approx(percent(180.5, 0.7, 130), abs=1e-4)


def test_parquet(tmp_path):
    table = pd.DataFrame(NODES, columns=["longitude", "latitude", "depth"])
    table.assign(dvp=percent(*table.to_numpy().T)).to_parquet(tmp_path / "model.parquet")
    assert change(build_model(tmp_path / "model.parquet"), 179, 1, 250) == pytest.approx(percent(179, 1, 250), abs=1e-4)


def test_geocsv_gives_its_reference_and_fill_value(load):
    model = load(GEOCSV + lines("{lat}|{lon}|{m}|{v}|data").replace("0|180|200000|2.0", "0|180|200000|99999"))
    assert model.reference.name == "prem"
    assert change(model, 180, 0, 200) == pytest.approx(0, abs=1e-5)


def test_a_missing_row_is_counted(load):
    model = load("lon lat depth dvp\n" + lines("{lon} {lat} {z} {v}", NODES[1:]))
    assert any("1 nodes" in note for note in model.notes)


@pytest.mark.parametrize("step", [1, -1])
def test_a_repeated_level_is_a_discontinuity(load, step):
    levels = [(0, 6.0), (30, 6.0), (30, 8.0), (90, 8.0)][::step]
    rows = [f"{lon} {lat} {depth} {vp}\n" for lon in (10, 11) for lat in (40, 41) for depth, vp in levels]
    speeds = load("lon lat depth vp\n" + "".join(rows)).speed("P", 40.5, 10.5, [29.9, 30.1])
    assert speeds == pytest.approx([6, 8], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GEOCSV, "no rows"),
        ("lon lat moho\n1 2 30\n", "no depth column"),
        (lines("{lon} {lat} {z} {v}") + "1 2 3\n", "line 28: expected 4"),
        (lines("{lon} {lat} {z} {v}", NODES + NODES[:1]), "depth 100 have more than one row"),
        (lines("{lat} {lon} {z} {v}"), "swapped"),
        (
            lines("{lon} 10 {z} {v}", np.random.default_rng(0).uniform(1, 80, (30, 3))),
            "along one line|four places|one plane",
        ),
    ],
    ids=["header only", "map", "short row", "node twice", "swapped", "section"],
)
def test_bad_tables_are_refused_by_name(load, text, message):
    with pytest.raises(InputError, match=rf"model\.txt.*({message})"):
        load(text, wave="P", units="percent")
