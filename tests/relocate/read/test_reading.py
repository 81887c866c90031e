import gzip
import tarfile
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest

from benchmarks.samples import bulletins
from relocate import Bulletin, InputError, read_bulletin
from relocate.read import blocks
from relocate.read.files import pieces
from ttengine.base.io import archive, text

OBSPY = Path(obspy.__file__).parent / "io"
ORIGINS = "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err Ndef Nsta Gap"
PHASES = "Sta     Dist  EvAz Phase        Time      TRes"


def origin(time, latitude=10.0, author="ISC", flag=" "):
    return f"{time:<36}{latitude:8.4f} {20:9.4f}{'':17}{33:5.1f}{flag}{'':41}{author:<9} 1"


def pick(clock, station="ABC", distance=1.0, azimuth=90.0):
    return f"{station:<5} {distance:6.2f} {azimuth:5.1f} P        {clock}"


def isf(*lines):
    return "\n".join(["BEGIN IMS1.0", "DATA_TYPE BULLETIN IMS1.0:short", *lines, "STOP", "Not a pick", ""])


def event(name, time, *clocks):
    return "\n".join([f"Event {name} Somewhere", ORIGINS, origin(time), "", PHASES, *map(pick, clocks)])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_bulletin(tmp_path / "in", **options)

    return read


def test_picks_take_the_day_nearest_their_origin(read):
    events = (
        event(1, "2015/12/31 23:59:55.0", "00:00:03.3", "24:00:03.3"),
        event(2, "2016/01/01 00:00:01.0", "23:59:59.5"),
        event(3, "2016/01/01 16:19:00.125", "16:19:60.00"),
    )
    got = read(isf(*events).replace(".125 ", ".125  "))
    expected = ["2016-01-01 00:00:03.3", "2016-01-01 00:00:03.3", "2015-12-31 23:59:59.5", "2016-01-01 16:20:00.0"]
    assert got.arrivals.time.tolist() == pd.to_datetime(expected, utc=True).tolist()
    assert (got.events.time[2].microsecond, got.events.depth_km[2]) == (125_000, 33)


SEVERAL = isf(
    "EVENT 1 Ísafjörður",
    ORIGINS,
    origin("2016/01/01 00:00:01.00", 1, "Pérez"),
    origin("2016/01/01 00:00:02.00", 0, "ISC", "f"),
    " (#PRIME)",
    origin("2016/01/01 00:00:06.00", 5, "NEIC"),
    PHASES,
    pick("00:00:20.0", "ÅS"),
    pick("", "FAR"),
    event(2, "2016/01/02 00:00:01.0", "00:00:20"),
)


def test_the_prime_origin_or_the_authors_is_the_start(read, caplog):
    got = read(SEVERAL)
    assert got.events[["latitude", "depth_fixed", "median_latitude"]].values.tolist() == [[0, True, 1], [10, False, 10]]
    assert got.arrivals.event_id.tolist() == ["1", "1", "2"]
    other = read(SEVERAL, author="neic")
    assert other.events.latitude.tolist() == [5, 10]
    assert "1 of 2 events have no origin by neic" in caplog.text
    assert other.arrivals[["station_latitude", "station_longitude"]].iloc[0].tolist() == [0, 21]  # 1° east of the prime


@pytest.mark.parametrize(
    "content",
    [
        SEVERAL.encode("latin-1"),
        SEVERAL.replace("\n", "\r\n").encode("utf-8-sig"),
        SEVERAL.encode("utf-16"),
        gzip.compress(SEVERAL.encode(), mtime=0),
        "<html><pre>\n" + SEVERAL.replace("EVENT 1", 'EVENT <a href="x">1</a>') + "</pre></html>",
    ],
    ids=["latin-1", "bom-crlf", "utf-16", "gzip", "html"],
)
def test_a_bulletin_reads_the_same_however_it_was_saved(read, content):
    got, clean = read(content, author="Pérez"), read(SEVERAL, author="Pérez")
    assert got.events[["region", "author"]].iloc[0].tolist() == ["Ísafjörður", "Pérez"]
    assert got.events.equals(clean.events)
    assert got.arrivals.equals(clean.arrivals)


def test_only_stations_in_no_list_are_said_to_be_placed(read, caplog):
    got = read(
        SEVERAL.partition("Event 2")[0], stations=pd.DataFrame({"station": ["ABC"], "latitude": 0, "longitude": 21})
    )
    assert got.stations[["station", "placed"]].values.tolist() == [["ABC", False], ["ÅS", True]]
    assert caplog.text.count("1 from the bulletin's distances and azimuths, at sea level (ÅS)") == 1


def test_a_bad_row_carries_its_line_and_many_refuse_the_file(read):
    got = read(isf(event(1, "2016/01/01 00:00:01.0", "00:00:20", "00:7x:20")))
    assert got.arrivals.excluded.tolist() == ["", "in, line 9: time '00:7x:20' is not hh:mm:ss"]
    with pytest.raises(InputError, match="line 8: time"):
        read(isf(event(1, "2016/01/01 00:00:01.0", "0x", "0y")))


def test_folders_globs_and_archives_lose_no_event_to_a_repeated_id(tmp_path):
    (folder := tmp_path / "all").mkdir()
    for name in "ab":
        (folder / f"{name}.isf").write_text(isf(event(1, "2016/01/01 00:00:01.0", "00:00:20")))
    (folder / "notes.bin").write_bytes(b"\0\1\2\3")
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as packed:
        packed.add(folder, "all")
    for source in (folder, folder / "*.isf", tmp_path / "all.tgz"):
        assert read_bulletin(source).arrivals.event_id.tolist() == ["1", "1_2"]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return bulletins(tmp_path_factory.mktemp("samples"))


@pytest.mark.parametrize(
    "name",
    [
        "isf",
        "nonlinloc",
        "hypodd",
        "ehb-res",
        "mnf",
        "isc-csv",
        "nordic",
        "hyp",
        "gse2",
        "edr",
        "hypoinverse",
        "velest",
    ],
)
def test_small_blocks_give_the_same_bulletin(samples, name, monkeypatch, tmp_path):
    (path := tmp_path / name).write_bytes(samples[name] * (1 + 9000 // len(samples[name])))
    whole = read_bulletin(path)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(archive, "text_blocks", lambda path: text.text_blocks(path, 4096))
    parts = list(pieces(path))
    assert len(parts) > 1
    assert all(list(part.arrivals) == list(whole.arrivals) for part in parts)
    joined = read_bulletin(*parts)
    assert joined.arrivals[["station", "phase", "time"]].equals(whole.arrivals[["station", "phase", "time"]])
    assert name == "isc-csv" or joined.events.equals(whole.events)  # there, repeated events join within a block


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("event.dat", ["38542", 37.8832, -122.2415]),
        ("hypodd-reloc", ["38542", 37.8, -122.2]),
        ("mloc-hdf", ["38542", 41.5, -114.25]),
        *((name, ["38542", 37.8832, -122.2415]) for name in ("growclust", "growclust-cat", "growclust-3")),
        ("epicentres", ["H01", 67.9359, 25.8349]),
    ],
)
def test_lists_of_events_without_picks(read, samples, name, expected):
    events = read(samples[name]).events
    assert events[["event_id", "latitude", "longitude"]].values.tolist() == [expected]
    assert events.time[0] == pd.Timestamp("2001-02-03 04:05:06Z")


def test_mnf_takes_its_id_from_the_file_and_honours_its_flags(samples, tmp_path):
    (tmp_path / "20010203.0405.06.mnf").write_bytes(samples["mnf"])
    got = read_bulletin(tmp_path)
    assert got.events[["event_id", "latitude", "magnitude"]].values.tolist() == [["20010203.0405.06", 41.5, 4.5]]
    assert got.arrivals.excluded.tolist() == ["", "flagged 'x' in the bulletin"]


def test_the_isc_csv_may_have_been_through_a_spreadsheet(read, samples):
    saved = (
        samples["isc-csv"].replace(b",", b";").replace(b".", b",").replace(b"\n", b";\r\n").replace(b"ABC", b'"ABC"')
    )
    got = read(saved).arrivals
    assert got.equals(read(samples["isc-csv"]).arrivals)
    assert got[["phase", "station_latitude"]].values.tolist() == [["Pn", 1.5], ["P", 1.5]]


def test_seisbench_samples_become_times(read, samples):
    got = read(samples["seisbench"]).arrivals
    assert [(row.phase, row.time.second) for row in got.itertuples()] == [("P", 10), ("S", 15), ("P", 12)]
    spoilt = read(samples["seisbench"].replace(b"1500", b"15oo")).arrivals
    assert spoilt.excluded.tolist() == ["in, line 2: trace_s_arrival_sample '15oo' is not a number"] * 2 + [""]
    saved = samples["seisbench"].replace(b",", b"; ").replace(b"600", b"600,5")
    assert read(saved).arrivals.time.dt.microsecond.tolist() == [0, 0, 10_000]


def test_seisbench_tells_a_depth_phase_from_a_surface_reflection(read, caplog):
    head = "source_origin_time,source_latitude_deg,source_longitude_deg,station_code,trace_start_time,trace_dt_s"
    head += ",trace_P_arrival_sample,trace_pP_arrival_sample,trace_PP_arrival_sample,trace_PP_weight\n"
    row = "2001-02-03T04:05:00,1,2,{},2001-02-03T04:10:00,0.01,200,{},1500,0.5\n"
    got = read((head + row.format("ABC", "600") + row.format("DEF", "6oo") + row.format("GHI", "")).encode()).arrivals
    assert got.phase.tolist() == ["P", "pP", "PP", "P", "PP", "P", "PP"]
    assert got.time.dt.second[:3].tolist() == [2, 6, 15]
    assert got.pick_weight[:3].fillna(-1).tolist() == [-1, -1, 0.5]
    assert "1 cells of trace_pP_arrival_sample are not numbers" in caplog.text


def test_tables_take_the_names_of_the_usgs_the_isc_and_seisbench():
    picks = pd.DataFrame(
        {"event_idx": ["1"], "trace_id": "IU.ANMO.00", "peak_time": "2020-01-02T03:04:09", "phase": "P"}
    )
    usgs = {"time": "2020-01-02T03:04:05.000Z", "latitude": 1, "longitude": 2, "depth": 3, "id": "1"}
    isc = {"EVENTID": "1", "DATE": "2020-01-02", "TIME": "03:04:05.00", "LAT": 1, "LON": 2, "DEPTH": 3}
    for row in (usgs, isc):
        got = Bulletin.from_frames(pd.DataFrame([row]), picks)
        assert (got.arrivals.time - got.events.time).tolist() == [pd.Timedelta("4s")]


def same_as_obspy(bulletin, catalogue):
    theirs = {(p.waveform_id.station_code, round(p.time.timestamp, 3)) for e in catalogue for p in e.picks if p.time}
    timed = bulletin.arrivals.dropna(subset="time")
    assert {(row.station, round(row.time.timestamp(), 3)) for row in timed.itertuples()} == theirs
    starts = [(event.preferred_origin() or event.origins[0]).latitude for event in catalogue]
    assert np.allclose(bulletin.events.latitude, np.array(starts, float), equal_nan=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "iaspei/19670130012028.isf",
        "iaspei/ipe202409sel_ims.xml",
        "nlloc/nlloc_v7.hyp",
        "hypodd/60s_nan.pha",
        "pde/mchedr.dat",
        "gse2/bulletin/gse_2.0_2_events.txt",
        "seiscomp/westaus_events_0.12",
        "sh/local2.evt",
        "ndk/multiple_events.ndk",
        *(f"nordic/{name}" for name in ("03-0345-23L.S202101", "sfile_highaccuracy", "sfile_over_day", "collect.out")),
        *(f"nordic/{name}" for name in ("sfile_long_phase", "sfile_seconds_overflow", "dos-file.sfile")),
    ],
)
def test_picks_and_origins_are_those_that_obspy_reads(name):
    if not (path := OBSPY / name.replace("/", "/tests/data/", 1)).exists():
        pytest.skip("this ObsPy lacks the file")
    same_as_obspy(read_bulletin(path), obspy.read_events(path))


def test_obspy_objects_are_taken():
    catalogue = obspy.read_events(OBSPY / "hypodd/tests/data/example.pha")
    got = read_bulletin(catalogue, stations=obspy.read_inventory())
    same_as_obspy(got, catalogue)
    assert got.stations.station.tolist().count("RJOB") == 3


def test_xml_entities_are_refused(read, tmp_path):
    (tmp_path / "other").write_text("unread")
    with pytest.raises(InputError, match="DOCTYPE"):
        read(f'<!DOCTYPE q [<!ENTITY x SYSTEM "{tmp_path}/other">]><quakeml><event>&x;</event></quakeml>')


def test_xml_may_be_one_long_line(read):
    assert len(read("<quakeml>" + f"<event>{'<comment></comment>' * 30_000}</event>" * 2 + "</quakeml>").events) == 2


def test_check_says_what_will_be_left_out(command, tmp_path):
    (tmp_path / "in").write_text(SEVERAL.replace("ABC     1.00", "ABC         "), "utf-8")
    said = command("relocate", "check", "in").output
    for part in ("ISF (1)", "2 events, from 2016-01-01", "1  usable", "left out: no time", "in no list (ABC)"):
        assert part in said
