import pickle

import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from obspy.signal.cross_correlation import correlate_template
from scipy.signal import resample

from relocate import Bulletin, InputError
from relocate.read.differences import read_differences
from relocate.studies.correlation.correlate import correlate
from relocate.studies.correlation.match import match
from relocate.studies.correlation.settings import Correlation

START = obspy.UTCDateTime("2020-12-31T23:59:55")
P_S, S_S = 4.7, 6.0
"""The onsets in ObsPy's example, a local earthquake recorded at 100 Hz."""
SHIFTS = np.array([0.0, 0.0137, -0.0842, 0.1555])


def records(shifts=SHIFTS):
    """The example again and again, an hour apart, late by these seconds."""
    stream, example = obspy.Stream(), obspy.read()
    for k, shift in enumerate(shifts):
        for trace in example.copy():
            delay = np.exp(-2j * np.pi * np.fft.rfftfreq(len(trace), trace.stats.delta) * shift)
            trace.data, trace.stats.starttime = np.fft.irfft(np.fft.rfft(trace.data) * delay), START + 3600 * k
            stream += trace
    return stream


def picked(n=4):
    origin = pd.Timestamp(START.datetime, tz="UTC") + pd.to_timedelta(np.arange(n) * 3600 + 2.9, unit="s")
    events = pd.DataFrame({"event_id": list("abcdefgh"[:n]), "time": origin, "latitude": 47.7, "longitude": 12.8})
    arrivals = [
        events[["event_id"]].assign(station="RJOB", phase=phase, time=origin + pd.Timedelta(seconds=onset - 2.9))
        for phase, onset in (("Pg", P_S), ("Sg", S_S))
    ]
    stations = pd.DataFrame({"station": ["RJOB"], "latitude": 47.74, "longitude": 12.8})
    return Bulletin(events.assign(depth_km=9.0), pd.concat(arrivals), stations)


def errors_in_samples(times, shifts=SHIFTS):
    a, b = (times[name].astype(str).map("abcdefgh".index) for name in ("event_id_1", "event_id_2"))
    return 100 * abs(times.dt_s - (shifts[a] - shifts[b]))


def test_known_shifts_of_a_real_record_come_back_within_a_tenth_of_a_sample():
    found = correlate(picked(), records(), jobs=1)
    assert len(found.times) == 12
    assert errors_in_samples(found.times).max() < 0.1
    assert found.times.coefficient.min() > 0.99
    assert (found.windows.query("phase == 'P'").length_s - 0.2 < S_S - P_S).all()


def test_joined_codes_other_letter_cases_and_a_blank_id_lose_no_time(tmp_path):
    given = picked(5)
    codes = given.arrivals.event_id.map({"a": "BW.RJOB.00", "b": "rjob"}).fillna("RJOB")
    events = given.events.assign(event_id=[*"abcd", ""])
    found = correlate(Bulletin(events, given.arrivals.assign(station=codes), given.stations), records(), jobs=1)
    found.write(tmp_path)
    assert len(found.times) == 12


def test_mixed_sampling_rates_and_start_times_between_samples():
    stream = records()
    for trace in stream[3:6]:
        trace.data, trace.stats.sampling_rate, trace.stats.channel = resample(trace.data, 1200), 40, f"S{trace.id[-2:]}"
    for trace in stream[6:9]:
        trace.stats.starttime += 0.0033
    times = correlate(picked(), stream, jobs=1).times
    assert len(times) == 12
    assert errors_in_samples(times, SHIFTS + np.array([0, 0, 0.0033, 0])).max() < 0.1


def test_gaps_and_dead_or_missing_channels_are_explained():
    stream = records()
    stream[0].data = np.ma.masked_array(stream[0].data, abs(stream[0].times() - 5) < 0.1)
    stream[3].data[:] = 7
    stream[6].data[350:360] = np.nan  # near the window, not in it
    del stream[10:]
    found = correlate(picked(5), stream, jobs=1)
    expected = ["gap in the window", "", "dead channel", "", "", "", "", "no horizontal channel", *["no waveform"] * 2]
    assert list(found.windows.reason) == expected
    assert found.families.reason[4] == "no window could be cut"
    assert len(found.times) == 4
    assert errors_in_samples(found.times).max() < 0.1


def test_like_events_form_families_and_unlike_ones_give_no_times(rng):
    stream, noise = records(np.zeros(6)), rng.normal(size=(2, 3, 3000))
    for k, trace in enumerate(stream[9:]):
        trace.data = noise[k // 6, k % 3]
    found = correlate(picked(6), stream, Correlation(threshold=0.8), jobs=2)
    assert list(found.families.family) == [1, 1, 1, 2, 2, 0]
    assert len(found.times) == 2 * (3 + 1)
    matrix = found.matrix()
    assert matrix.loc["b", "a"] == matrix.loc["a", "b"] > 0.99 > 0.6 > matrix.loc["a", "f"]


def test_a_model_stands_in_for_missing_picks():
    bulletin = picked()
    few = bulletin.take(slice(None), [0, 1, 4])
    assert len(correlate(few, records(), jobs=1).times) == 1
    times = correlate(few, records(), Correlation(max_lag_s=0.5), model="ak135", jobs=1).times
    assert len(times) == 12
    assert errors_in_samples(times).max() < 0.1


@pytest.mark.parametrize("layout", ["files", "sds"])
def test_the_command_joins_a_window_that_midnight_cuts(command, tmp_path, layout):
    stream, midnight = records(), START + 5
    for k, trace in enumerate(stream.slice(None, midnight - 0.01) + stream.slice(midnight)):
        day = trace.stats.starttime
        name = f"{day.year}/BW/RJOB/{trace.stats.channel}.D/{trace.id}.D.{day.year}.{day.julday:03}"
        path = tmp_path / "archive" / (name if layout == "sds" else f"[{k}].mseed")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            trace.write(file, "MSEED", encoding="FLOAT64")
    for name in ("events", "arrivals", "stations"):
        (tmp_path / "in").mkdir(exist_ok=True)
        getattr(picked(), name).to_csv(tmp_path / "in" / f"{name}.csv", index=False)
    command("relocate", "correlate", "in", "-w", "archive", "--hypodd", "-j", 1, "-o", "out")
    times = read_differences(tmp_path / "out")
    assert len(times) == 12
    assert errors_in_samples(times).max() < 0.1
    assert list(read_differences(tmp_path / "out/hypodd/dt.cc").dt_s) == pytest.approx(list(times.dt_s), abs=2e-6)
    assert pd.read_csv(tmp_path / "out/similarity.csv", index_col=0).shape == (4, 4)


def test_a_pickled_stream_is_not_opened(tmp_path):
    (path := tmp_path / "stream.mseed").write_bytes(pickle.dumps(records()))
    with pytest.raises(InputError, match="none of the formats"):
        correlate(picked(), path)


def test_a_bulletin_without_picks_gives_empty_tables(tmp_path):
    found = correlate(picked().take(slice(None), slice(0)), records())
    found.write(tmp_path)
    assert read_differences(tmp_path).empty
    assert "4  not compared: no P or S pick" in found.summary()


@given(st.integers(0, 10**6), st.integers(20, 60))
def test_the_best_lag_is_that_of_obspys_normalised_correlation(seed, length):
    first, second = np.random.default_rng(seed).normal(size=(2, length + 20)).astype(np.float32)
    scores = correlate_template(second, first[10:-10], demean=False)
    (lag,), (best,) = match([first, second], np.array([0]), np.array([1]), 10)
    assert best >= scores.max() - 1e-5
    assert np.isnan(lag) if scores.argmax() in (0, 20) else abs(lag + 10 - scores.argmax()) <= 0.5
