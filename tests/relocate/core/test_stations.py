"""Matching picks to stations, starting from picks alone, and what must not change an answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from worlds import Ball, anywhere, arc_km, catalogue

import relocate
from benchmarks.samples import STATION_LISTS
from relocate.core.bulletin import instants, seconds
from relocate.core.reasons import Reason
from relocate.core.stations import StationIndex
from relocate.read import read_stations
from relocate.select.starts import fill_starts


def match(lists, **picks):
    arrivals = pd.DataFrame({"station": "ABC", "time": "2020", **picks})
    tables = [pd.DataFrame({"station": "ABC", "longitude": 20, **columns}) for columns in lists]
    return StationIndex(read_stations(tables)).match(arrivals.assign(time=pd.to_datetime(arrivals.time, utc=True)))


def test_a_moved_station_is_where_it_was_on_the_day():
    moved = {"latitude": [40, 40.05], "start": ["2005-01-01", "2010-06-01"], "end": ["2010-06-01", ""]}
    sites = match([moved], time=["2009", "2011", "2001"])
    assert (sites.latitude[:2].tolist(), sites.reason.tolist()) == ([40, 40.05], [0, 0, Reason.NO_EPOCH])
    assert match([moved | {"end": ""}], time=["2011"]).reason == [Reason.AMBIGUOUS_STATION]


def test_one_code_in_two_networks():
    lists = [{"latitude": [1, 2], "network": ["AA", "BB"]}]
    sites = match(lists, network=["BB", "", "CC", ""], station=["ABC", "ABC", "ABC", "AA.ABC.00"])
    assert sites.latitude[[0, 3]].tolist() == [2, 1]
    assert sites.reason.tolist() == [0, Reason.AMBIGUOUS_STATION, Reason.NO_STATION, 0]


def test_an_earlier_list_wins_where_it_covers_the_date():
    sites = match([{"latitude": [1], "start": "2010-01-01"}, {"latitude": [2]}], time=["2011", "2009"])
    assert sites.latitude.tolist() == [1, 2]


@pytest.mark.parametrize("name", STATION_LISTS)
def test_every_kind_of_list_gives_the_same_station(name, tmp_path):
    (tmp_path / "list").write_bytes(STATION_LISTS[name])
    first = read_stations(tmp_path / "list").iloc[0]
    assert [first.station, first.latitude, first.longitude % 360, first.elevation_m] == ["ABC", -41.5, 172.25, 130]


@pytest.mark.parametrize(
    "text",
    [
        "ABC;ABC;-41,5;172,25;130,0\r\n;;;;\r\n",
        '"ABC"\t"ABC"\t"-41.5"\t"172.25"\t"130"',
        "FDSN.IR.ABC.--:-41.5,172.25 ,130.0\nFDSN.IR.DEF.--:1.0 2.0 9999.0\n",
    ],
)
def test_the_registry_may_have_other_separators(text, tmp_path):
    (tmp_path / "list").write_text(text)
    found = read_stations(tmp_path / "list")
    assert found[["station", "latitude", "longitude", "elevation_m"]].iloc[0].tolist() == ["ABC", -41.5, 172.25, 130]
    assert (len(found), found.elevation_m.count()) == (1 + ("DEF" in text), 1)


@pytest.mark.parametrize("distances", [np.linspace(0.1, 1.5, 10), np.linspace(25, 70, 30)], ids=["local", "distant"])
def test_a_start_is_found_from_the_picks_despite_a_blunder(rng, lopsided, distances):
    given, truth = catalogue(rng, anywhere(rng, 4, (8, 30)), distances, noise_s=0.1, s_share=0.6)
    given.arrivals.loc[3, "time"] += pd.Timedelta("40s")
    bare = replace(given, events=given.events.assign(time=pd.NaT, latitude=np.nan, longitude=np.nan, depth_km=np.nan))
    found = fill_starts(bare, StationIndex(given.stations), lopsided).events
    limit = 3 if distances[0] < 1 else 150  # the search is in the 1-D model, which is up to 4% off
    assert arc_km(found.latitude, found.longitude, truth.latitude, truth.longitude).max() < limit


def test_turning_the_globe_shifting_the_clock_and_shuffling_rows_change_nothing_else(rng):
    given, _ = catalogue(rng, anywhere(rng, 4), np.linspace(0.3, 1.2, 14), noise_s=0.1)
    turn, shift = 133.7, pd.Timedelta("-40000 days 3.000001s")
    moved = relocate.Bulletin(
        given.events.assign(longitude=given.events.longitude + turn, time=given.events.time + shift)[::-1],
        given.arrivals.assign(time=given.arrivals.time + shift).sample(frac=1, random_state=1),
        given.stations.assign(longitude=given.stations.longitude + turn).sample(frac=1, random_state=2),
    )
    model = Ball().model()
    before, after = (relocate.run(each, model, sphere=True, jobs=1).events for each in (given, moved))
    after = after[::-1].reset_index()
    assert (before.status == "accepted").all()
    assert arc_km(before.latitude, before.longitude + turn, after.latitude, after.longitude).max() < 1e-3
    assert np.allclose(before.depth_km, after.depth_km, atol=1e-3)
    assert np.allclose(seconds(instants(after), instants(before)), shift / pd.Timedelta("1s"), atol=1e-3, rtol=0)


SENSORS = {"latitude": 1, "location": ["", "10", "20"], "channel": ["HNZ", "HHZ", "HHZ"], "elevation_m": [500, 0, -500]}


def test_a_pick_is_at_the_sensor_that_its_codes_name_else_at_the_highest():
    codes = {"station": ["ABC"] * 4 + ["XX.ABC.20.HHE"], "location": ["20", "", "", "--", ""]}
    sites = match([SENSORS], channel=["HHN", "HH1", "", "HNE", ""], **codes)
    assert sites.elevation_m.tolist() == [-500, 0, 500, 500, -500]
    assert sites.which_sensor.tolist() == [False, True, True, False, False]
    assert len(set(sites.station)) == 3


def test_a_list_may_have_the_joined_codes():
    lists = [{"station": ["AA.ABC.", "BB.ABC."], "latitude": [1, 2]}]
    assert match(lists, station=["BB.ABC..HH", "ABC"], network=["", "AA"]).latitude.tolist() == [2, 1]


def test_a_row_at_another_distance_than_the_bulletins_is_a_namesake():
    told = {"event_id": "a", "reported_from_latitude": 0.0, "reported_from_longitude": 20.0}
    lists = [{"station": ["A", "B", "C"], "latitude": [1, 1, 1.8]}, {"station": ["C"], "latitude": -1}]
    sites = match(lists[:1], station=["A", "B", "C"], reported_distance_deg=1.0, **told)
    assert sites.reason.tolist() == [0, 0, Reason.NAMESAKE]
    assert match(lists, station=["A", "B", "C"], reported_distance_deg=1.0, **told).latitude.tolist() == [1, 1, -1]


def test_a_channel_that_has_the_grounds_elevation_lies_its_depth_below(tmp_path):
    channel = b'<Channel code="HHZ"><Latitude>-41.5</Latitude><Longitude>172.25</Longitude>'
    channel += b"<Elevation>130</Elevation><Depth>100</Depth>"
    (tmp_path / "list").write_bytes(STATION_LISTS["stationxml"].replace(b"<Channel><Latitude>0</Latitude>", channel))
    assert read_stations(tmp_path / "list").elevation_m.tolist() == [30]


@pytest.mark.parametrize(
    ("name", "value"),
    [("Elevation (km)", 1.5), ("elev_km", 1.5), ("altitude", 1500), ("stel", 1500), ("Height [ft]", 4921.26)],
)
def test_elevations_under_other_names_and_units(name, value, tmp_path):
    (tmp_path / "list").write_text(f"sta lat (deg) lon (deg) {name}\nABC 1 2 {value}\n")
    assert read_stations(tmp_path / "list").elevation_m.tolist() == [pytest.approx(1500)]


def test_a_height_that_is_not_understood_is_named(caplog):
    read_stations(pd.DataFrame({"station": ["ABC"], "latitude": 1, "longitude": 2, "z(km)": -1.5}))
    assert "z(km) is not used. The list has no elevation_m" in caplog.text


def test_the_summary_names_a_station_whose_picks_never_fit(swarm, ball):
    bulletin = swarm[0].take(slice(8), swarm[0].event_rows() < 8)
    picks, code = bulletin.arrivals, bulletin.stations.station[5]
    late = picks.assign(time=picks.time + pd.to_timedelta(12.0 * (picks.station == code), unit="s"))
    clean, spoilt = (relocate.run(replace(bulletin, arrivals=rows), ball, jobs=1).summary() for rows in (picks, late))
    assert "hardly ever fit" not in clean
    assert spoilt.partition("whose picks hardly ever fit: 1.")[2].splitlines()[1].split()[0] == code


@pytest.mark.parametrize("text", ["41.5S", "S 41.5", "-41:30", "41 30 00 s", "41°30′0″S", "41 30.0S"])
def test_a_latitude_with_minutes_or_a_hemisphere(text):
    assert read_stations(pd.DataFrame({"sta": ["ABC"], "lat": text, "lon": 0})).latitude.tolist() == [-41.5]


@pytest.mark.parametrize("text", ["41.5E", "-41.5S", "41 75 S", "41.5 30 S", "41 5", "4130S"])
def test_what_is_no_latitude_is_a_bad_row(text):
    assert read_stations(pd.DataFrame({"sta": ["ABC"], "lat": text, "lon": 0})).empty


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"ns": "S"}, "ns is not used"),
        ({"lat_min": 30}, "lat_min is not used"),
        ({"elevation": 3000, "unit": "ft"}, "unit is not used"),
        ({"installed": "2001-01-01"}, "installed is not used"),
        ({"elevation": -12345}, "taken as not known"),
        ({"lat": 0, "lon": 0}, "lie at 0°N 0°E"),
    ],
)
def test_what_may_move_a_station_is_named(columns, words, caplog):
    read_stations(pd.DataFrame({"sta": ["ABC"], "lat": 41, "lon": 2} | columns))
    assert words in caplog.text


def test_the_dates_of_a_css_site_table():
    site = read_stations(pd.DataFrame({"sta": ["ABC"], "lat": 41, "lon": 2, "ondate": 1993115, "offdate": -1}))
    assert (site.start[0], pd.isna(site.end[0])) == (pd.Timestamp("1993-04-25", tz="UTC"), True)
