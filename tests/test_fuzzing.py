import numpy as np
import pandas as pd
import pytest

from benchmarks import fuzzing
from relocate import Bulletin


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    fuzzing.lay_out(path := tmp_path_factory.mktemp("samples"))
    return path


def holds_its_content(parser, found):
    """The samples of one kind share an origin's day, a station, or a crust."""
    if isinstance(found, Bulletin):
        times = pd.concat([found.events.time, found.arrivals.time])
        return times.min().date().isoformat() == "2001-02-03" and found.arrivals.station.str.contains("ABC|DEF").all()
    if isinstance(found, pd.DataFrame):
        return found.station.iloc[0] == "ABC"
    if parser == "1d-models":
        return found.speed("P", 0, 0, [5, 20, 50]) == pytest.approx([5, 6.5, 8])
    if parser == "3d-models":
        return len(found.volumes) == 1 and np.ptp(found.volumes[0].dvp) > 0
    if parser == "controls":
        return found.settings["max_station_km"] in (200, 500)
    return {
        "Kernel": lambda: found.sill_s2 == pytest.approx(0.6, abs=1e-3),
        "DepthGrid": lambda: found.depth_km.tolist() == [33, 15],
        "dict": lambda: found == {1: 10, 757: 33},
        "Attenuation": lambda: found.distance_deg.tolist() == [20, 100],
    }[type(found).__name__]()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("parser", fuzzing.PARSERS)
def test_a_sample_opens_and_a_damaged_one_gives_a_result_or_a_message(folder, parser):
    for name, read in fuzzing.PARSERS[parser].items():
        assert holds_its_content(parser, read(folder / name)), name
        for seed in (5, 7, 11):
            fuzzing.attempt(read, folder / name, seed)
