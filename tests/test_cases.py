"""The synthetic files of `cases/`: each is laid out as another program's users have them, and has one right outcome."""

import shutil
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from obspy.io.quakeml.core import _validate
from worlds import arc_km

import ttengine
from relocate import read_bulletin

CASES = Path(__file__).parent / "cases"
LINEAR = "--model ak135 --method linear --jobs 1"
ALPS = 46.2, 7.5, 8


@pytest.fixture
def case(command, tmp_path):
    """Copies a case into the test's folder, and gives a function that runs a command line there."""

    def enter(name):
        shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
        return lambda line, status=0: command(*line.split(), status=status).output

    return enter


def table(path):
    return pd.read_csv(path, keep_default_na=False, na_values=[""])


def rows(path):
    return [line.split() for line in Path(path).read_text().splitlines() if line.strip()]


@pytest.mark.parametrize(
    ("name", "line", "truth", "within_km", "used"),
    [
        ("borehole-location-codes", "event.xml -s stations.xml", (38.5, -112.9, 1), 0.05, 12),
        ("borehole-location-codes", "event.xml -s channels.txt", (38.5, -112.9, 1), 0.05, 12),
        ("elevation-column-ignored", "in", (45, 10, 5), 0.1, 12),
        ("elevation-in-km", "bulletin -s stations_km.csv --model ice.in", (64.33, -17.22, -0.6), 0.02, 14),
        ("event-in-the-water", "picks.obs -s stations.csv", (18.4, -81.7, 6.5), 0.1, 14),
        ("event-in-the-water", "picks.obs -s stations.csv --method grid", (18.4, -81.7, 6.5), 0.1, 14),
        ("ground-from-buried-sensor", "bulletin -s stations.csv", (38.5, -112.9, -1.1), 0.02, 14),
        ("lower-case-phases", "bulletin -s stations.csv --sphere --method grid", (0.5, 30, 12), 1, 16),
        ("nonlinloc-obs-headers", "picks.obs -s stations.in", ALPS, 0.1, 16),
        ("nordic-weight-9", "event.nor -s stations.csv", ALPS, 0.1, 16),
        ("pick-weights-ignored", "event.nor -s stations.csv", ALPS, 0.1, 15),
        ("pyocto-epoch-times", "bulletin -s stations.csv", ALPS, 0.1, 16),
        ("pyocto-epoch-times", "with_peak_time -s stations.csv", ALPS, 0.1, 16),
        ("pyocto-epoch-times", "bulletin/arrivals.csv -s stations.csv", ALPS, 0.1, 16),
        ("quakeml-zero-weight", "event.xml -s stations.csv", ALPS, 0.1, 15),
    ],
)
def test_the_hypocentre_is_the_true_one(case, name, line, truth, within_km, used):
    case(name)(f"relocate run {LINEAR} {line} -o out")
    events = table("out/events.csv")
    assert (events.status == "accepted").all()
    assert (events.n_used == used).all()
    assert np.hypot(arc_km(events.latitude, events.longitude, *truth[:2]), events.depth_km - truth[2]).max() < within_km


def test_a_local_networks_errors_are_its_own_with_no_flag(case):
    """Least squares with the true errors of the picks gives 0.36 and 0.64 km."""
    case("local-defaults")("relocate run in --model ak135 --jobs 1 -o out")
    events = table("out/events.csv")
    assert events[["ellipse_major_km", "depth_error_km"]].median().tolist() == pytest.approx([0.36, 0.64], rel=0.25)
    assert np.mean(abs(events.depth_km - 8) < events.depth_error_km) >= 0.75


def test_a_depth_that_nobody_reported_is_not_held_as_reported(case):
    said = case("isc-holds-unreported-depth")("relocate run in --model ak135 --method isc --jobs 1 -o out")
    assert table("out/events.csv").depth_rule[0] == "fixed: default depth"
    assert "1  depth fixed: default depth" in said


def test_a_weight_code_lessens_a_picks_weight(case):
    """With the late pick put right, so that it is no blunder."""
    run, text = case("pick-weights-ignored"), Path("event.nor").read_text()
    late = next(line for line in text.splitlines() if line.startswith(" ST02") and line[14] == "3")
    Path("event.nor").write_text(text.replace(late, f"{late[:22]}{float(late[22:28]) - 0.9:6.2f}{late[28:]}"))
    run(f"relocate run event.nor -s stations.csv {LINEAR} -o out")
    picks = table("out/arrivals.csv").query("phase == 'P'").set_index("station")
    assert 0 < picks.weight["ST02"] <= 0.5 * picks.weight[["ST01", "ST03"]].max()


@pytest.mark.parametrize("stations", ["station.xml", "channels.txt"])
def test_a_pick_is_at_the_sensor_of_its_channel(case, stations):
    case("borehole-stations")(f"relocate convert bulletin -s {stations} -f ehb-res -o out")
    assert float(Path("out").read_text()[124:131]) == -1.5


def test_a_site_name_in_fdsn_text_may_hold_a_quote():
    assert (
        len(
            read_bulletin(CASES / "borehole-stations/bulletin", stations=CASES / "borehole-stations/quote.txt").stations
        )
        == 2
    )


def test_elevations_that_look_like_km_are_named(case):
    assert "elevation_km" in case("elevation-in-km")("relocate check bulletin -s stations_bare.csv")


def test_the_files_of_a_hypodd_export_name_stations_alike(case):
    case("dd-hypodd-station-codes")("relocate dd bulletin --model ak135 --hypodd --jobs 1 -o out")
    times = [row[0] for row in rows("out/hypodd/dt.ct") if row[0] != "#"]
    assert (len(times), set(times)) == (36, {f"ST{n}" for n in range(6)})
    assert {row[0] for row in rows("out/hypodd/station.dat")} == set(times)


def test_ehb_files_have_tenths_of_a_km_and_no_made_up_phase_numbers(case):
    run = case("ehb-writer")
    run(f"relocate run bulletin {LINEAR} -o result")
    run("relocate convert result -f ehb-hdf -o out.hdf")
    run("relocate convert result -f ehb-res -o out.res")
    event, line = table("result/events.csv").iloc[0], Path("out.hdf").read_text()
    assert [int(line[130:134]), int(line[138:142])] == [
        round(10 * event[f"ellipse_{n}_km"]) for n in ("major", "minor")
    ]
    assert {line[166:178] for line in Path("out.res").read_text().splitlines()} == {" 999 999 999"}


def test_hypodd_takes_a_negative_distance_for_no_limit_and_holds_a_flagged_depth(case):
    run = case("hypodd-control")
    run("relocate dd --control any-distance.inp --jobs 1 -o a")
    run("relocate dd --control fixed.inp --jobs 1 -o b")
    assert (table("a/events.csv").status == "accepted").sum() == 3
    assert table("b/events.csv").depth_km[1] == 14
    assert [row[10] for row in rows("b/hypodd/event.dat")] == ["0", "1", "0"]


def test_a_phase_file_has_only_what_hypodd_can_use(case):
    said = case("hypodd-weight-zero")("relocate convert bulletin -f hypodd -o out")
    picks = [row for row in rows("out") if row[0] != "#"]
    assert (len(picks), {row[3] for row in picks}, {row[2] for row in picks}) == (35, {"P", "S"}, {"1.000"})
    assert "1 arrivals that are not to be used, 3 arrivals that are no first P or S" in said


def test_isf_ids_fit_their_field_and_come_back(case):
    assert "numbered" in case("isf-long-ids")("relocate convert bulletin -f isf -o out")
    assert [str(event.resource_id).split("/")[-1] for event in obspy.read_events("out")] == ["1", "2"]
    assert read_bulletin("out").events.event_id.tolist() == ["20200301120000", "20200301130000"]
    assert all(line[118:127].strip() for line in Path("out").read_text().splitlines() if line.startswith("2020/"))


def test_isf_names_the_phase_that_a_residual_refers_to(case):
    run = case("isf-renamed-phases")
    run("relocate run bulletin --model ak135 --method isc --jobs 1 -o result")
    run("relocate convert result -f isf -o out")
    lines = Path("out").read_text().splitlines()
    assert [line[19:27].strip() for line in lines if line[28:40] in ("12:06:13.689", "12:06:33.121")] == ["pP", "pP"]


@pytest.mark.parametrize(
    ("name", "file"), [("quakeml-round-trip-loses-ids", "in.xml"), ("location-code-lost", "event.xml")]
)
def test_a_relocation_adds_an_origin_to_quakeml_and_takes_nothing(case, name, file):
    run = case(name)
    run(f"relocate run {file} -s stations.csv {LINEAR} -o result")
    run("relocate convert result -f quakeml -o out.xml")
    (before,), (after,) = obspy.read_events(file), obspy.read_events("out.xml")
    assert _validate("out.xml", verbose=True)
    assert (after.resource_id, after.event_type, after.picks) == (before.resource_id, before.event_type, before.picks)
    assert after.origins[:-1] == before.origins
    new = after.preferred_origin()
    assert (new.method_id.id[-6:], new.earth_model_id.id[-5:], len(new.arrivals)) == (
        "linear",
        "ak135",
        len(after.picks),
    )


def test_a_pick_of_no_weight_is_not_given_to_hypodd(case):
    case("quakeml-zero-weight")("relocate convert event.xml -f hypodd -o out")
    assert [row[3] for row in rows("out") if row[0] == "ST02"] == ["S"]


@pytest.mark.parametrize("name", ["constrained", "default"])
def test_mloc_takes_a_depth_record_only_if_it_is_better_constrained(name, tmp_path):
    path = CASES / f"mnf-depth-record/{name}.mnf"
    assert read_bulletin(path).events.depth_km[0] == 12
    (tmp_path / "in").write_text(path.read_text().replace("12.0 n", "12.0 c").replace("33.0 c", "33.0 w"))
    assert read_bulletin(tmp_path / "in").events.depth_km[0] == 33


@pytest.mark.parametrize(
    ("name", "place", "speed"),
    [
        *(
            (f"model-depth-units/{name}", (32, -117, 1), 5)
            for name in ("field-unit.csv", "depth-units.csv", "unit-words.nc")
        ),
        ("model-depth-units/global-up.nc", (32, -117, 3), 6),
        ("model-depth-units/field-missing.csv", (32, -117, 100), 8.0476),
        ("model-header-with-units/model.txt", (28.5, 86.5, 10), 5.95),
        ("nonlinloc-azimuthal/m.P.mod.hdr", (1.347473, 20, 50), 6.6),
        ("plain-1d-model/model.csv", (0, 0, 2), 5.5),
    ],
)
def test_a_model_has_the_speed_that_its_file_means(name, place, speed):
    assert ttengine.build_model(CASES / name).speed("P", *place) == pytest.approx(speed, abs=2e-4)


def test_info_lists_the_layers_of_a_plain_model(case):
    assert "0 to 5 5.500 3.200 1.719" in " ".join(case("plain-1d-model")("ttengine model info model.csv").split())


def test_a_nonlinloc_control_file_includes_its_stations(case):
    run = case("nonlinloc-control-as-stations")
    assert "12  usable" in run("relocate check picks.nordic -s nlloc.in")
    Path("stations.txt").unlink()
    assert "line 5: the file that it includes, stations.txt" in run("relocate check picks.nordic -s nlloc.in", 2)


def test_nonlinloc_weights_and_unknown_errors_are_passed_on(case):
    case("nonlinloc-pick-weights")("relocate convert picks.obs -f nonlinloc -o out")
    assert [(float(row[10]), float(row[14])) for row in rows("out")[1:]] == [(0.1, 0.25), (-1, 1), (-1, 0)]


def test_picks_name_the_grid_of_their_own_site(case):
    run = case("nonlinloc-twin-codes")
    run(
        "ttengine grids bulletin/stations.csv -m ak135 --region 20/20.8/40/40.6 --depth 0/20"
        " --spacing 10 --phases P -j 1 -o g.h5"
    )
    run("ttengine export g.h5 --format nonlinloc -j 1 -o time")
    assert "ST0~2" in run("relocate convert bulletin -f nonlinloc -o out")
    picks = table("bulletin/arrivals.csv").merge(table("bulletin/stations.csv"), how="left")
    for pick, row in zip(picks.itertuples(), rows("out")[1:], strict=True):
        north_km = float(rows(f"time/g.P.{row[0]}.time.hdr")[1][2])
        assert north_km == pytest.approx(111.19 * (pick.latitude - 40.3), abs=0.01)


def test_nordic_weights_are_quarters_and_a_nine_leaves_only_the_difference():
    clocks = read_bulletin(CASES / "nordic-weight-9/event.nor").arrivals
    assert clocks[clocks.bad_clock].station.tolist() == ["ST01", "ST01", "ST02", "ST02"]
    assert (set(clocks.pick_weight), set(clocks.excluded)) == ({1}, {""})
    assert read_bulletin(CASES / "pick-weights-ignored/event.nor").arrivals.pick_weight[:4].tolist() == [1, 1, 0.25, 1]


def test_the_cause_of_a_refusal_is_the_true_one(case):
    run = case("wrong-cause-given")
    assert "GSE2 (1)" in run("relocate check bulletin.gse")
    assert "no column trace_start_time" in run("relocate check metadata.csv", 2)
