"""What a file says of its picks is what its own program means by it."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.samples import bulletins
from relocate import Bulletin, InputError, read_bulletin, write_bulletin
from relocate.read import assemble
from ttengine.phases import standard_name

T0 = pd.Timestamp("2001-02-03 04:05:00Z")
UNUSED, NO_WEIGHT = "not used for the bulletin's origin", "weight 0 in the bulletin"


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return {name: text.decode() for name, text in bulletins(tmp_path_factory.mktemp("samples")).items()}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "in").write_text(text)
        return read_bulletin(tmp_path / "in", **options)

    return read


def picks(bulletin, *columns):
    table = bulletin.arrivals.assign(second=(bulletin.arrivals.time - T0).dt.total_seconds().round(3))
    return table[["station", "phase", "second", *columns]].values.tolist()


@pytest.mark.parametrize("name", ["mnf-1.4", "gse2", "edr", "hypoinverse", "velest"])
def test_origins(read, samples, name):
    event = read(samples[name]).events.iloc[0]
    assert [event.time, event.latitude, event.longitude, event.depth_km] == [T0 + pd.Timedelta("6s"), 41.5, -20, 10]
    assert event.get("depth_fixed", False) == (name in ("gse2", "edr", "hypoinverse"))


def test_hypoinverse(read, samples):
    got = read(samples["hypoinverse"])
    assert picks(got, "pick_weight", "location", "polarity", "excluded") == [
        ["ABC", "P", 11.42, 0.75, "10", "positive", ""],
        ["ABC", "S", 15, 0.5, "10", "", ""],
        ["DEF", "P", 13.08, 0, "", "", NO_WEIGHT],
    ]
    assert got.events.event_id.tolist() == ["77"]


def test_hypo71_has_clock_corrections_and_differences(read, samples):
    expected = [["ABC", "P", 11.4, True], ["ABC", "S", 15, True], ["DEF", "P", 12.58, False]]
    assert picks(read(samples["hypo71"] * 2), "bad_clock") == expected * 2


def test_velest(read, samples):
    expected = [["ABC", "P", 11.42, 1], ["ABC", "S", 15, 0.25], ["DEF", "P", 13.08, 0]]
    assert picks(read(samples["velest"]), "pick_weight") == expected
    assert picks(read(samples["velest"].replace("ABC ", "ABC   ").replace("DEF ", "DEF   ")), "pick_weight") == expected


def test_the_edr(read, samples):
    assert picks(read(samples["edr"]), "polarity", "excluded") == [
        ["ABC", "Pg", 11.42, "positive", ""],
        ["ABC", "Sg", 15, "", ""],
        ["ABC", "PKPbc", 1215, "", ""],
        ["DEF", "Pg", 13.08, "", UNUSED],
    ]


def test_gse2(read, samples):
    got = read(samples["gse2"])
    assert picks(got, "onset", "excluded") == [["ABC", "Pg", 11.4, "impulsive", ""], ["DEF", "Pg", 13.1, "", UNUSED]]
    assert got.events[["region", "event_type", "magnitude"]].values.tolist() == [["SOMEWHERE", "mining explosion", 1.5]]


def test_published_mnf_brings_its_stations(read, samples):
    got = read(samples["mnf-1.4"])
    assert picks(got, "network", "pick_error_s") == [["ABC", "Pg", 11.417, "XX", 0.2], ["DEF", "Pg", 13.075, "", 0.2]]
    assert got.stations[["station", "latitude", "elevation_m"]].iloc[0].tolist() == ["ABC", 41.25, 130]
    assert (got.events.event_id[0], got.arrivals.excluded.tolist()) == (
        "cec_here_1",
        ["", "flagged 'x' in the bulletin"],
    )


def test_an_mnf_pick_after_midnight_may_keep_its_origins_date(read, samples):
    got = read(samples["mnf"].replace("04 05  6.00", "23 59 56.00").replace("3  4  5 1", "3  0  0  "))
    assert got.arrivals.time[0] == pd.Timestamp("2001-02-04 00:00:01.417Z")


def test_quakemigrates_files_find_each_other(samples, tmp_path):
    event = "EventID,DT,X,Y,Z\n7,2001-02-03T04:05:06Z,-20,41.5,-0.6\n"
    for name, text in ("picks/7.picks", samples["quakemigrate"]), ("events/7.event", event):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    for source in (tmp_path, tmp_path / "picks/7.picks", tmp_path / "events/7.event"):
        got = read_bulletin(source)
        assert got.events[["event_id", "latitude", "longitude", "depth_km"]].values.tolist() == [["7", 41.5, -20, -0.6]]
        assert (got.arrivals.time.notna().tolist(), got.arrivals.pick_error_s[0]) == ([True, False], 0.02)


def quakeml(weights, extra="", phases="PPPP", distance=0.5):
    """Four picks; a weight of None leaves one out of the origin."""
    arrivals = "".join(
        f"<arrival><pickID>smi:local/p{n}</pickID><phase>{phases[n]}</phase><timeWeight>{weight}</timeWeight>"
        f"<distance>{distance}</distance><azimuth>90</azimuth></arrival>"
        for n, weight in enumerate(weights)
        if weight is not None
    )
    place = "<latitude><value>0</value></latitude><longitude><value>0</value></longitude>"
    return (
        f"<quakeml><event publicID='smi:local/e'><origin publicID='smi:local/o'>"
        f"<time><value>2001-02-03T04:05:00Z</value></time>{place}{arrivals}</origin>"
        + "".join(
            f'<pick publicID="smi:local/p{n}"><time><value>2001-02-03T04:05:10Z</value>{extra}</time>'
            f'<waveformID stationCode="S{n}"/><phaseHint>{phases[n]}</phaseHint></pick>'
            for n in range(4)
        )
        + "</event></quakeml>"
    )


def test_a_locators_weights_count_against_each_other(read):
    assert read(quakeml([0.002, 0.002, 0.001, 0])).arrivals.pick_weight.tolist() == [1, 1, 0.5, 0]
    assert read(quakeml([1, 0.25, 0.25, 0.25])).arrivals.pick_weight.tolist() == [1, 0.25, 0.25, 0.25]
    assert set(read(quakeml([0, 0, 0, 0])).arrivals.excluded) == {""}


def test_a_pick_outside_the_solution_stays_out_unless_its_whole_wave_was(read, caplog):
    assert read(quakeml([1, 1, None, None], phases="PPPS")).arrivals.excluded.tolist() == ["", "", UNUSED, ""]
    assert "1 P or S picks stay in" in caplog.text


def test_an_uncertainty_becomes_a_standard_error(read):
    sides = "<lowerUncertainty>0.1</lowerUncertainty><upperUncertainty>0.292</upperUncertainty>"
    got = read(quakeml([1] * 4, sides + "<confidenceLevel>95</confidenceLevel>"))
    assert got.arrivals.pick_error_s[0] == pytest.approx(0.1, abs=1e-4)


def test_distances_in_km_place_no_station(read, caplog):
    assert read(quakeml([1] * 4)).arrivals.station_longitude[0] == 0.5
    assert read(quakeml([1] * 4, distance=55)).stations.empty
    assert "Are they km?" in caplog.text


def test_seiscomp_marks_a_pick_as_not_used_and_has_km(read, samples, tmp_path):
    assert "<value>51.7</value>" in samples["seiscomp"]
    assert read(samples["seiscomp"]).events.depth_km.tolist() == [51.7, 51.7]
    write_bulletin(read(quakeml([1, 1, 1, 0])), tmp_path / "out", "seiscomp")
    text = (tmp_path / "out").read_text()
    assert text.count("<timeUsed>false") == 1
    got = read(text.replace("<timeUsed>true", "<timeUsed>false", 1))
    assert got.arrivals.excluded.tolist() == [NO_WEIGHT, "", "", NO_WEIGHT]


def test_ehb_flags_weights_and_precision(read, samples):
    line, marks = samples["ehb-res"].splitlines()[0], ((" -2", " 0 0.80"), ("  1", " 0 0.20"), (" -2", " 1 0.00"))
    rows = [line[:279] + step + line[282:332] + end + line[339:] for step, end in marks]
    got = read("\n".join([rows[0], *rows])).arrivals
    assert got.pick_weight[:3].tolist() == [1, 1, 0.25]
    assert (got.excluded.tolist(), got.pick_error_s[2]) == (["", "", "", UNUSED], 2.89)


def test_an_event_with_too_many_picks_fails_alone(read, samples, monkeypatch):
    monkeypatch.setattr(assemble, "MAX_PICKS", 2)
    got = read(samples["velest"].replace("9999", "") + samples["velest"].replace("DEF P4  7.08", ""))
    assert got.events.excluded.tolist() == ["too many picks: 3, and the limit is 2", ""]


@pytest.mark.parametrize(
    ("reported", "name"),
    [
        *((spelling, "P") for spelling in ("(P)", "Pc", "iPd", "ePcu", "P?", "IPU", "ep", "qP")),
        *{"iPnc": "Pn", "Pbc": "Pb", "PKPbcc": "PKPbc", "PKPbc": "PKPbc", "(Pdiff)": "Pdif", "Pdiffd": "Pdif"}.items(),
        *{"PKPc": "PKPdf", "pPKPdiff": "pPKPdif", "ESG": "Sg", "PcP": "PcP", "pPd": "pP"}.items(),
        *((name, name) for name in ("p", "IAML", "LR", "pmax", "PKPpre", "")),
    ],
)
def test_marks_of_onset_doubt_and_motion_are_no_part_of_a_name(reported, name):
    assert standard_name(reported) == name


ARRIVALS = {"event_id": ["1"], "station": "ABC", "phase": "P"}
EVENT = {"event_id": ["1"], "time": "2001-02-03 04:05:06", "latitude": 1, "longitude": 2}


@pytest.mark.parametrize(
    "columns",
    [
        *({"time": value} for value in ("981173106.5", 981173106.5, "2001 2 3 4 5 6.5", "2001-02-03T040506.5")),
        {"year": 2001, "month": 2, "day": 3, "hour": 4, "minute": 5, "second": 6.5},
        {"YYYY": "2001", "MO": "2", "DD": "3", "HH": "4", "MM": "4", "SS": "66,5"},
        *({"time": value} for value in ("2001-034T04:05:06.5", "2001.034.04.05.06.5", "2001,034,04:05:06.5")),
        {"year": 2001, "jday": 34, "hour": 4, "minute": 5, "second": 6.5},
        {"year": 2001, "doy": 34, "time": "04:05:06.5"},
        {"year": 2001, "month": 2, "day": 3, "hour": 4, "minute": 5, "second": 6, "microsecond": 500000},
        *({"time": value, "msec": 500} for value in ("2001-02-03T04:05:06", "2001-02-03T04:05:06.5")),
        {"Year": 2001, "Month": 2, "Day": 3, "Time (UTC)": "04:05:06.5"},
    ],
)
def test_times_of_tables(columns):
    assert Bulletin.from_frames(None, pd.DataFrame(ARRIVALS | columns)).arrivals.time[0] == T0 + pd.Timedelta("6.5s")


@pytest.mark.parametrize("count", [1615699211850, 1615699211850000, 1615699211850000000])
def test_finer_counts_since_1970(count):
    got = Bulletin.from_frames(None, pd.DataFrame(ARRIVALS | {"time": count}))
    assert got.arrivals.time[0] == pd.Timestamp("2021-03-14 05:20:11.85Z")


@pytest.mark.parametrize(
    ("name", "value"), [("depth(m)", 1500), ("Depth [km]", 1.5), ("z(km)", 1.5), ("Depth/km", 1.5)]
)
def test_depths_in_any_unit(name, value):
    got = Bulletin.from_frames(pd.DataFrame(EVENT | {name: value}), pd.DataFrame(ARRIVALS | {"time": T0}))
    assert got.events.depth_km[0] == 1.5


def test_columns_that_look_as_if_they_matter_are_understood_or_named(caplog):
    more = {"time": T0, "phase_score": 0.5, "uncertainty (ms)": 20, "weight": 2, "use_flag": 0, "snr": 3}
    got = Bulletin.from_frames(pd.DataFrame(EVENT | {"depth": 1500}), pd.DataFrame(ARRIVALS | more)).arrivals
    assert got[["pick_weight", "phase_score", "uncertainty_s"]].values.tolist() == [[0.5, 0.5, 0.02]]
    for words in ("weight is not used", "use_flag is not used", "name the column depth_m"):
        assert words in caplog.text
    assert "snr" not in caplog.text


def test_gammas_tables_are_found_under_their_own_names(tmp_path):
    events = "time,event_index,x(km),longitude,latitude,depth_km\n2001-02-03T04:05:06,1,0,2,1,3\n"
    (tmp_path / "gamma_events.csv").write_text(events)
    (tmp_path / "gamma_picks.csv").write_text(
        "id,timestamp,type,prob,event_index\nXX.ABC..HH,2001-02-03T04:05:11,p,0.9,1.0\n"
        + "XX.ABC..HH,2001-02-03T04:09:11,s,0.4,-1\nXX.ABC..HH,2001-02-03T04:19:11,s,0.4,\n" * 2
    )
    (tmp_path / "picks.csv").write_text("id,timestamp,type,prob\n")
    for source in (tmp_path, tmp_path / "gamma*", tmp_path / "gamma_picks.csv"):
        got = read_bulletin(source)
        assert got.event_rows().tolist() == [0, -1, -1, -1, -1]
        assert picks(got, "pick_weight")[0] == ["XX.ABC..HH", "P", 11, 0.9]
        assert np.isnan(got.events.latitude[0]) == (source.suffix == ".csv")


def test_a_pickers_table_is_parted_by_its_pauses_or_refused(read, samples):
    assert read(samples["picker"]).arrivals.event_id.tolist() == ["20010203.0405.11", "20010203.0505.11"]
    with pytest.raises(InputError, match="associate the picks first"):
        read(samples["picker"].replace("05:05:11.420,0.6,s", "04:05:41.420,0.6,p"))


def test_a_table_that_lacks_a_column_is_told_which(read):
    with pytest.raises(InputError, match="as a table of arrivals, it has no column phase"):
        read("event_id,station,time\n1,ABC,2001-02-03T04:05:11\n")


def test_counts_since_1970_go_on_through_that_year():
    counts = [-189302400.5, -86400000, 31536000, 981173106]
    got = Bulletin.from_frames(None, pd.DataFrame({"event_id": "1", "station": "ABC", "phase": "P", "time": counts}))
    assert got.arrivals.time.tolist() == pd.to_datetime(counts, unit="s", utc=True).tolist()


@pytest.mark.parametrize("name", ["isUsed", "ignore", "bad_pick", "pick_status", "enabled", "ms"])
def test_a_mark_on_a_pick_that_is_not_understood_is_named(name, caplog):
    Bulletin.from_frames(None, pd.DataFrame(ARRIVALS | {"time": T0, name: 1}))
    assert f"{name} is not used" in caplog.text


@pytest.mark.parametrize(
    ("name", "marks"),
    [("excluded", [False, True]), ("excluded", [0, 1]), ("evaluationStatus", ["final", "Rejected"])],
)
def test_a_table_keeps_out_only_the_picks_that_it_marks(name, marks):
    got = Bulletin.from_frames(None, pd.DataFrame(ARRIVALS | {"event_id": "1", "time": T0, name: marks}))
    assert (got.arrivals.excluded != "").tolist() == [False, True]


def test_weight_codes_heights_and_unreal_events_in_tables(caplog):
    events = pd.DataFrame(EVENT | {"depth": -8, "event_type": "not existing"})
    got = Bulletin.from_frames(events, pd.DataFrame(ARRIVALS | {"time": T0, "pick_weight": 3}))
    assert "not existing" in got.events.excluded[0]
    assert "positive downwards" in caplog.text
    assert "Are they codes?" in caplog.text


def test_p_and_s_may_stand_side_by_side(read, samples):
    expected = [["ABC", "P", 11.42, 0.9], ["ABC", "S", 15, 0.6], ["DEF", "P", 13.08, 0.8]]
    assert picks(read(samples["wide"]), "pick_weight") == expected
    damaged = read(samples["wide"].replace("2001-034T04:05:13.080", "soon")).arrivals
    assert "line 3: p_time 'soon'" in damaged.excluded[2]


def test_nonlinlocs_stars_mean_no_weight_and_no_absolute_time(read):
    row = "ABC {} ? ? {} ? 20010203 0405 11.4 GAU 0.1 -1 -1 -1\n"
    got = read(row.format("*", "P") + row.format("?", "*S"))
    assert picks(got, "bad_clock", "excluded") == [["ABC", "P", 11.4, True, ""], ["ABC", "S", 11.4, False, NO_WEIGHT]]


def test_a_hyp_file_in_no_projection_has_no_latitude(read, samples, caplog):
    got = read(samples["hyp"].replace("PHASE ID", "TRANSFORM  NONE\nPHASE ID"))
    assert (np.isnan(got.events.latitude[0]), got.events.excluded[0]) == (True, "")
    assert "TRANSFORM NONE" in caplog.text


@pytest.mark.parametrize(("transform", "distance"), [("SIMPLE", 55.6), ("GLOBAL", 0.5)])
def test_a_hyp_files_distances_tell_a_namesake(read, samples, caplog, transform, distance):
    text = samples["hyp"].replace("PHASE ID", f"TRANSFORM  {transform}\nPHASE ID")
    text = text.replace("> 7.8", f"> 7.8 0 1 0 0 0 {distance} 0 0 0 0 0.25")
    for latitude in (61.8, 40):
        read(text, stations=pd.DataFrame({"station": ["ABC"], "latitude": latitude, "longitude": -149.9}))
        assert ("of other stations" in caplog.text) == (latitude == 40)
    assert "1 picks have a station correction" in caplog.text


def test_quakeml_tells_of_corrections_and_of_arrivals_with_no_pick(read, caplog):
    text = quakeml([1] * 4).replace("<phase>", "<timeCorrection>0.2</timeCorrection><phase>", 1)
    read(text.replace("<pickID>smi:local/p3", "<pickID>smi:local/lost"))
    assert "1 picks have a station correction" in caplog.text
    assert "1 arrivals name a pick that their event lacks" in caplog.text


def test_an_unreadable_magnitude_is_reported(read, caplog):
    sizes = "".join(f"<magnitude><mag><value>{value}</value></mag></magnitude>" for value in ("about 4", "3.5"))
    assert read(quakeml([1] * 4).replace("</event>", sizes + "</event>")).events.magnitude.tolist() == [3.5]
    assert "1 magnitudes have no readable value" in caplog.text
