import pickle

import numpy as np
import pandas as pd
import pytest
from worlds import KM, LOPSIDED, ORIGIN, position, radial_model

import ttengine
from relocate import Bulletin
from relocate.methods.grid.settings import GridSearch
from relocate.runs import memory
from ttengine import EarthModel, InputError, Status
from ttengine.grids.make import make_grids
from ttengine.model.axes import MapAxes
from ttengine.model.surface import Crust, Topography
from ttengine.model.volume import GridFile, make_volume

AREA = {"region": (179.6, -179.6, 40.0, 40.6), "depth_km": (-2, 50)}
STATIONS = pd.DataFrame(
    [
        ("HILL", 40.21, 179.83, 1800),
        ("HOLE", 40.47, -179.72, -2500),
        ("EDGE", 40.0, 179.6, 0),
        ("NEAR", 40.8, 179.9, 300),
        ("EAST", 40.05, -179.55, 0),
        ("FAR", 5.0, 150.0, 100),
    ],
    columns=["station", "latitude", "longitude", "elevation_m"],
)
TERMS = ["time_1d_s", "ellipticity_s", "elevation_s", "bounce_s", "correction_3d_s"]


def sources(rng, n):
    return rng.uniform((40, 179.6, -2), (40.6, 180.4, 50), (n, 3)).T


def ask(predictor, where, stations, phase, **options):
    return predictor.predict(*where, stations.latitude, stations.longitude, phase, stations.elevation_m, **options)


def volume(reference, **functions):
    depth, lat, lon = np.arange(-3, 150, 3.0), np.arange(38, 43, 0.05), np.arange(177, 183, 0.05)
    values = {name: function(depth[:, None, None], lat[:, None], lon) for name, function in functions.items()}
    return make_volume("synthetic", GridFile(depth, lat, lon, values), reference)


@pytest.fixture(scope="module")
def store(lopsided, tmp_path_factory):
    return make_grids(STATIONS, lopsided, tmp_path_factory.mktemp("store") / "grids.h5", spacing_km=3, jobs=1, **AREA)


def test_times_and_gradients_match_the_closed_form(store, rng):
    where, at, phase = (
        sources(rng, 600),
        STATIONS.sample(600, replace=True, random_state=0),
        rng.choice(["P", "S"], 600),
    )
    station = position(at.latitude, at.longitude, at.elevation_m / -1000)
    got, exact = ask(store, where, at, phase), LOPSIDED.time(position(*where), station, phase)
    assert abs(got.time_s - exact)[at.station != "FAR"].max() < 0.002
    assert abs(got.time_s - exact).max() < 0.02
    km = KM * (1 - where[2] / 6371)
    for axis, step in enumerate([1e-3 / km, 1e-3 / km / np.cos(np.radians(where[0])), np.full(600, 1e-3)]):
        moved = where + np.eye(3)[axis][:, None] * step
        slope = (LOPSIDED.time(position(*moved), station, phase) - exact) / 1e-3
        assert abs(got.gradient_s_km[:, axis] - slope).max() < 1e-3
    assert np.array_equal(got.time_s, ask(store, where, at, phase, itemise=False).time_s)


def test_what_is_not_covered_gets_a_status_and_no_time(store):
    rows = [
        (40.3, 180, 10, 40.21, 179.83, "P", 1800, Status.OK),
        (40.6, -179.6, 50, 40.21, -180.17, "S", 1800, Status.OK),
        (40.61, 180, 10, 40.21, 179.83, "P", 1800, Status.SOURCE_NOT_COVERED),
        (40.3, 0, 10, 40.21, 179.83, "P", 1800, Status.SOURCE_NOT_COVERED),
        (40.3, 180, 50.1, 40.21, 179.83, "P", 1800, Status.SOURCE_NOT_COVERED),
        (40.3, 180, 10, 40.22, 179.83, "P", 1800, Status.STATION_NOT_COVERED),
        (40.3, 180, 10, 40.21, 179.83, "P", 0, Status.STATION_NOT_COVERED),
        (40.3, 180, 10, 40.21, 179.83, "PcP", 1800, Status.PHASE_NOT_COVERED),
        (40.3, 180, 10, 40.21, 179.83, "what", 1800, Status.UNKNOWN_PHASE),
    ]
    *columns, expected = map(list, zip(*rows, strict=True))
    got = store.predict(*columns)
    assert got.status.tolist() == expected
    assert np.array_equal(np.isnan(got.time_s), got.status != Status.OK)
    assert np.isfinite(got.distance_deg).all()
    assert store.predict(np.nan, 0, 0, 0, 0).status.tolist() == [Status.BAD_POSITION]


def test_loading_and_pickling(store):
    loaded = pickle.loads(pickle.dumps(ttengine.load(store.path, sphere=True)))
    assert loaded.fingerprint == store.fingerprint
    pair = 40.3, 180, 9, 40.0, 179.6
    assert loaded.predict(*pair).time_s == store.predict(*pair).time_s
    with pytest.raises(InputError, match="made with --sphere"):
        ttengine.load(store.path)


def test_damage_is_found(store, tmp_path):
    whole, path = store.path.read_bytes(), tmp_path / "damaged.h5"
    start = whole.index(store.contents.grids[-1].values.tobytes())
    path.write_bytes(whole[:start] + b"oops" + whole[start + 4 :])
    with pytest.raises(InputError, match="checksum"):
        ask(ttengine.load(path, sphere=True), (40.3, 180, 9), STATIONS, "S")
    (short := tmp_path / "short.h5").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match=r"short\.h5"):
        ttengine.load(short, sphere=True)


@pytest.mark.parametrize("absolute", [False, True])
def test_all_terms_agree_with_rays(ak135, rng, tmp_path, absolute):
    """Over the Moho of ak135, and in a smooth model that lacks it."""

    def pattern(depth, lat, lon):
        change = 0.03 * np.cos(depth / 40) * np.sin(3.5 * lat) * np.sin(2.7 * lon)
        return (5 + 3 * np.tanh(depth / 40)) * (1 + change) if absolute else change

    reference = ak135.model.reference
    model = EarthModel(reference, (volume(reference, **{"vp" if absolute else "dvp": pattern}),))
    grids = make_grids(STATIONS[:2], model, tmp_path / "grids.h5", spacing_km=2, phases="P", jobs=1, **AREA)
    where, at = sources(rng, 500), STATIONS.iloc[np.arange(500) % 2]
    got, rays = (ask(predictor, where, at, "P").to_frame() for predictor in (grids, ttengine.load(model)))
    assert rays[["correction_3d_s", "ellipticity_s", "elevation_s"]].abs().max().min() > 0.002
    for name in ["time_s", *TERMS]:
        assert np.percentile(abs(got[name] - rays[name]), 95) < (0.03 if name in ("time_s", TERMS[-1]) else 0.001)
    assert np.median(abs(got.takeoff_deg - rays.takeoff_deg)) < 0.3
    assert np.median(abs(got.slowness_s_deg - rays.slowness_s_deg)) < 0.05


def test_sediments_thinner_than_a_cell_and_a_moho_below_the_region(ak135, rng, tmp_path):
    """The head wave under flat layers has a closed form; the sphere shortens it by the Moho's smaller radius."""
    top, vp = np.array([0, 0, 0.4, 0.4, 0.4, 8, 14, 20.5]), np.array([3.8, 2.0, 3, 4, 6.0, 6.0, 6.0])
    axes = MapAxes(np.array([-90.0, 90]), np.array([-180.0, 180]))
    crust = Crust("flat", axes, *(np.tile(values, (2, 2, 1)) for values in (top, vp, vp / 1.75)))
    model = EarthModel(radial_model([(0, 6), (20, 6), (20, 8), (2891, 8)]), crust=crust)
    station = pd.DataFrame({"station": ["A"], "latitude": [0.03], "longitude": [0.01]})
    area = {"region": (0, 1.5, 0, 0.1), "depth_km": (0, 10), "spacing_km": 2}
    grids = make_grids(station, model, tmp_path / "grids.h5", phases="P", sphere=True, jobs=1, **area)
    lon, depth = rng.uniform(1.2, 1.5, 20), rng.uniform(3, 10, 20)
    steep = np.sqrt(np.array([2.0, 6.0]) ** -2 - 8.0**-2)
    exact = (lon - 0.01) * KM * (1 - 20.5 / 6371) / 8 + 0.4 * steep[0] + (20.1 + 20.5 - depth) * steep[1]
    assert grids.predict(0.03, lon, depth, 0.03, 0.01).time_s == pytest.approx(exact, abs=0.03)


def test_later_phases_keep_their_bounce_and_their_absence(ak135, rng, tmp_path):
    axes = MapAxes(np.array([30.0, 50]), np.array([170.0, 190]))
    model = EarthModel(ak135.model.reference, topography=Topography("slope", axes, np.array([[0.0, 1], [2, 4]])))
    far, area = STATIONS[-1:], {**AREA, "depth_km": (5, 50), "spacing_km": 6}
    grids = make_grids(far, model, tmp_path / "grids.h5", phases="pP,PcP,Pg", jobs=1, **area)
    where = np.maximum(sources(rng, 100), [[-90], [0], [5]])
    for phase in ("pP", "PcP"):
        got, rays = (ask(predictor, where, far, phase).to_frame() for predictor in (grids, ttengine.load(model)))
        assert (got[TERMS] - rays[TERMS]).abs().to_numpy().max() < 0.005
        assert (rays.bounce_s.min() > 0.3) == (phase == "pP")
    assert (ask(grids, where, far, "Pg").status == Status.NO_SUCH_ARRIVAL).all()
    assert grids.ground_km(np.array([40.0, 45]), np.array([180.0, 180])) == pytest.approx([-1.75, np.nan], nan_ok=True)


def test_region_at_the_pole_falls_back_on_rays(lopsided, tmp_path):
    station = pd.DataFrame({"station": ["POLE"], "latitude": [90.0], "longitude": [0.0]})
    area = {"region": (-180, 180, 89, 90), "depth_km": (0, 30), "spacing_km": 10}
    grids = make_grids(station, lopsided, tmp_path / "grids.h5", phases="P", jobs=1, **area)
    where = [89.2, 89.9, 90], [179.9, -20, 77], 12.0
    assert grids.predict(*where, 90, 45).time_s == pytest.approx(
        LOPSIDED.time(position(*where), position(90, 0)), abs=0.01
    )


def relocated(store, truth, start):
    ids = [f"e{number}" for number in range(truth.shape[1])]
    events = pd.DataFrame(
        {"event_id": ids, "time": ORIGIN, **dict(zip(["latitude", "longitude", "depth_km"], start, strict=True))}
    )
    picks = pd.DataFrame({"event_id": ids, "n": range(len(ids))}).merge(STATIONS[:5], how="cross")
    picks = picks.merge(pd.DataFrame({"phase": ["P", "S"]}), how="cross")
    station = position(picks.latitude, picks.longitude, picks.elevation_m / -1000)
    picks["time"] = ORIGIN + pd.to_timedelta(
        LOPSIDED.time(position(*truth[:, picks.n]), station, picks.phase), unit="s"
    )
    bulletin = Bulletin.from_frames(events, picks[["event_id", "station", "phase", "time"]], STATIONS)
    return memory.run(bulletin, store, GridSearch(final_spacing_deg=0.0005), jobs=1).events


def test_located_depths_do_not_line_up_on_the_nodes(lopsided, rng, tmp_path):
    area = {"region": (179.8, 180.2, 40.15, 40.45), "depth_km": (0, 20), "spacing_km": 1}
    grids = make_grids(STATIONS[:5], lopsided, tmp_path / "grids.h5", jobs=1, **area)
    truth = rng.uniform((40.25, 179.92, 5), (40.35, 180.08, 15), (200, 3)).T
    found = relocated(grids, truth, truth + rng.uniform(-1, 1, (3, 200)) * [[0.01], [0.01], [2]])
    assert np.percentile(abs(found.depth_km - truth[2]), 95) < 0.15
    stripes = [abs(np.exp(2j * np.pi * depth).mean()) for depth in (found.depth_km.to_numpy(), truth[2])]
    assert stripes[0] < stripes[1] + 0.05


def test_events_at_and_beyond_the_edge_say_so(store):
    truth = np.array([(40.3, 180, 10), (40.59, 180, 10), (40.7, 180, 10), (41, 180, 10), (40.3, 180, 58)]).T
    start = np.array([(40.33, 180, 14), (40.55, 180, 14), (40.55, 180, 10), (41, 180, 10), (40.3, 180, 45)]).T
    found = relocated(store, truth, start)
    assert found.status[:4].tolist() == ["accepted", "accepted", "failed", "failed"]
    assert found.latitude[:2].tolist() == pytest.approx(truth[0, :2], abs=0.003)
    assert found.reason[2:4].str.contains("outside the grids").all()
    assert "depth held" in found.remark[4]
