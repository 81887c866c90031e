"""Every real file beside the checkout opens whole, with the counts that its own description gives, or is explained."""

import gzip
import re
import tarfile

import numpy as np
import obspy
import pytest

from relocate import InputError, read_bulletin
from relocate.core.stations import StationIndex
from relocate.methods.dd.control import read_controls
from relocate.methods.isc.covariance import read_variogram
from relocate.methods.isc.depths import read_grid, read_regions
from relocate.methods.isc.magnitudes import read_attenuation
from relocate.read import read_stations
from relocate.read.differences import read_differences
from relocate.studies.truth.match import read_truth
from ttengine import build_model
from ttengine.base.io.text import read_text

BULLETINS = {
    "catalogues/isc_2010/*input*": (195, 32_579),
    "catalogues/isc_2010/*output*": (193, 38_247),
    "catalogues/gulf*": (933, 226_039),
    "catalogues/small/isf21_peru_2010.isf": (1, 3378),
    "catalogues/small/isc_arrivals_2016-03.csv": (2, 967),
    "catalogues/small/ipe*.txt": (3, 21),
    "catalogues/small/ipe*.xml": (3, 20),
    "catalogues/neic/*Input.json": (3, 1058),
    "catalogues/neic/*Verification.json": (3, 1058),
    "gt/wells/*.mnf": (45, 8261),
    "gt/wells/*.hdf_dcal": (45, 0),
    "gt/mangyshlak/*.mnf": (2, 861),
    "gt/mangyshlak/*.hdf_cal": (2, 0),
    "gt/finland/*_GT.txt": (55, 0),
    "gt/dprk/Yang*": (4, 0),
    "local/calaveras/*.pha": (308, 13_769),
    "local/hayward/*.pha": (16, 563),
    **{f"local/calaveras/{name}": (308, 0) for name in ("event.dat", "*.loc", "*.reloc")},
    **{f"local/hayward/{name}": (16, 0) for name in ("event.dat", "*.loc", "*.reloc")},
    "local/nonlinloc_alaska/*.obs": (7, 274),
    "local/nonlinloc_alaska/*phases.hyp": (7, 274),
    "local/nonlinloc_alaska/*.loc.hyp": (7, 0),
    "local/alpine_fault/sfiles.tar.gz": (50, 712),
    "catalogues/neic_2005_10": (2887, 124_409),
    "gt/sites": (63, 8356),
    "formats/mchedr200510.dat.gz": (2887, 124_409),
    "formats/comcat/*": (6, 4636),
    "formats/engdahl_sc3ml.tar.gz": (11, 4452),
    "formats/hyposat/*": (4, 307),
    "formats/iloc_tests/*": (5, 6254),
}
STATIONS = {
    "stations/isc_stalist.gz": r"^\S",
    "stations/IR2_stalist.gz": r"^\S+:",
    "stations/mloc_master*": r"^(?!0 MLOC)[^#\s]",
    "stations/mloc_alaska*": r"^[^#\s].*\d\.\d{3}",
    "stations/ehb.stn.gz": r"^\S",
    "gt/wells/wells_stn.dat": r"^[^#\s]\S* +.*\d\.\d{3}",
    "gt/finland/*phaselist.txt": r"^\S",
    "gt/dprk/*slovecs.txt": r"^\S",
    "local/*/station.dat": r"^ *\S",
    "local/nonlinloc_alaska/station_coordinates.txt": r"^GTSRCE",
    "local/alpine_fault/STATION0.HYP": r"^.{13}[NS].{8}[EW]",
}
DAMAGED_ROWS = {
    "catalogues/isc_2010/*output*": 3,  # a number overran its columns
    "stations/isc_stalist.gz": 1,  # a decimal comma between commas
    "stations/mloc_master*": 1,  # out of its columns
    "stations/ehb.stn.gz": 3,  # over 70 km high
}
"""Each is reported by its line."""
DIFFERENCES = ("local/*/dt.c*", "gt/*/*_CC_times.txt*")
ORIGIN = {"origin": (36, -120.5)}


def _speeds(*places, **options):
    return lambda path: [float(build_model(path, **options).speed("P", *place)) for place in places]


def _mantle(**options):
    """The P speed at 1000 km, and whether the model is 3-D by a size that the Earth has."""

    def measure(path):
        model = build_model(path, **{key: value(path) if callable(value) else value for key, value in options.items()})
        sizes = [np.nanstd(part) for volume in model.volumes for part in (volume.dvp, volume.dvs) if part is not None]
        return [float(model.speed("P", 10, 10, 1000)), any(1e-4 < size < 30 for size in sizes)]

    return measure


def _crust(path):
    """Whether 50 km under Tibet is crust, and 30 km under the Pacific is mantle."""
    tibet, pacific = build_model(crust=path).speed("P", [32, 0], [88, -150], [50, 30])
    return [6 < tibet < 7.5, 7.7 < pacific < 8.5]


def _units(path):
    return {"HMSL": "percent", "SPan": "km/s"}.get(path.name[:4])


FLAT, UNEVEN = (pytest.approx([11.46, is_3d], rel=0.03) for is_3d in (False, True))
OTHERS = {
    "gt/truth.csv": (lambda path: len(read_truth(path)), 106),
    "local/*/hypoDD.inp": (lambda path: read_controls([path]).model.speed("P", 0, 0, 10), pytest.approx(5.8, abs=0.4)),
    "local/*/ph2dt.inp": (
        lambda path: read_controls([path]).settings["max_station_km"] == (500 if "calaveras" in str(path) else 120),
        True,
    ),
    "aux/DefaultDepth0.5.grid": (lambda path: len(read_grid(str(path)).depth_km), 8529),
    "aux/GRN*": (lambda path: [read_regions(str(path))[region] for region in (17, 18)], [35, 10]),
    "aux/variogram.model": (lambda path: read_variogram(str(path)).sill_s2, pytest.approx(0.6, abs=1e-3)),
    "aux/*mbQ.dat": (lambda path: read_attenuation(str(path)).depth_km[-1], pytest.approx(750, abs=50)),
    "gt/wells/wells.cr": (_speeds((0, 0, 1), (0, 0, 30)), pytest.approx([3.3, 6.05])),
    "local/nonlinloc_alaska/*.in": (_speeds((0, 0, 1), (0, 0, 5)), pytest.approx([5.3, 5.6])),
    "local/alpine_fault/STATION0.HYP": (_speeds((0, 0, 1), (0, 0, 30)), pytest.approx([5.5, 6])),
    "local/hayward/vel3D.dat": (_mantle(**ORIGIN), FLAT),
    "models/[!e]*.nc": (_mantle(), UNEVEN),
    "models/etopo20.nc": (
        lambda path: build_model(topography=path).ground_km([33, 0], [88, -150]).tolist(),
        pytest.approx([-5, 4.4], abs=0.4),
    ),
    "models/crust1.0": (_crust, [True, True]),
    "models/gypsum": (_mantle(), UNEVEN),
    "models/geotess/crust*": (_crust, [True, True]),
    "models/geotess/ak135*": (_speeds((10, 10, 10), (10, 10, 1000)), pytest.approx([5.8, 11.46], rel=0.005)),
    **{f"models/geotess/{name}": (_mantle(), UNEVEN) for name in ("*slbm*", "small_model.*")},
    "models/originals/*.sph": (_mantle(wave=lambda path: "S" if "RTS" in path.name else "P"), UNEVEN),
    "models/originals/*.ab*": (_mantle(wave="P"), UNEVEN),
    "models/samples/1d/*": (_mantle(), FLAT),
    "models/samples/emc-netcdf/[!K]*": (_mantle(wave="P", units=_units), UNEVEN),
    "models/samples/nonlinloc/*": (_speeds((61, -150, 6)), pytest.approx([5.6], abs=0.3)),
    "models/samples/simulps/pkf*": (_mantle(**ORIGIN), UNEVEN),
    "models/samples/simulps/vel3D.dat": (_mantle(**ORIGIN), FLAT),
    "models/samples/tomodd/MOD": (_mantle(), FLAT),
    "models/regional/[!U]*": (_mantle(), UNEVEN),
    "models/regional/U*": (_mantle(vp="4", vs="5", units="km/s"), UNEVEN),
}
"""What to measure of each, and what its own text or the Earth says that it must be."""
REFUSED = {"models/samples/*/KEA20*": "3-D", "models/samples/geocsv/header_3D.csv": "no rows"}
"""A map of the Moho is no model of speeds."""
REFUSED |= {"models/geotess/*grid[._][!c]*": "no values", "models/geotess/[ev]*": "no speed", "models/llnl": "lacks 56"}
NOT_INPUT = {
    "**/README.md": "descriptions",
    "aux/ELCOR.dat": "we integrate the ellipticity along each ray",
    "models/reference/*": "other programs' results, to compare with",
    "aux/FE.dat": "ObsPy ships the Flinn-Engdahl regions",
    "aux/IASPEIPhaseMap.txt": "iLoc's own settings; our table of names is built in",
    "models/originals/[sS]pline*": "we compute the splines",
    "gt/dprk/REGRELLOC*": "offsets in km, with no times or positions",
    "local/alpine_fault/waveforms.tar.gz": "unpacked, it is read by the tests of correlation",
}


def files(data, pattern):
    found = sorted(data.glob(pattern))
    assert found, pattern
    return found


@pytest.mark.parametrize("pattern", BULLETINS)
def test_bulletins(data, pattern):
    got, (events, arrivals) = read_bulletin(data / pattern), BULLETINS[pattern]
    assert (len(got.events), len(got.arrivals)) == (events, arrivals)
    assert got.arrivals.get("excluded", got.arrivals.phase).str.contains(", line").sum() == DAMAGED_ROWS.get(pattern, 0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["comcat/usp0006kdp.xml.gz", "engdahl_sc3ml.tar.gz", "mchedr200510.dat.gz", "iloc_tests/ARA.isf"]
)
def test_counts_are_obspys(data, tmp_path, name):
    """Of the large files only a part, since ObsPy is slow. `python -m benchmarks.counts` compares them whole."""
    content = (path := data / "formats" / name).read_bytes()
    if "tar" in name:
        with tarfile.open(path) as archive:
            content = archive.extractfile("888.xml").read()
    elif name.endswith(".gz"):
        content = b"\nHY".join(gzip.decompress(content).split(b"\nHY")[:20])
    (tmp_path / "in").write_bytes(content[max(content.find(b"DATA_TYPE"), 0) :])
    ours, theirs = read_bulletin(tmp_path / "in"), obspy.read_events(tmp_path / "in")
    assert np.bincount(ours.event_rows()).tolist() == [len(event.picks) for event in theirs]


def test_californian_stations_are_not_their_namesakes_in_the_registry(data):
    got = read_bulletin(data / "formats/comcat/ci37528064.xml.gz", stations=data / "stations/isc_stalist.gz")
    sites = StationIndex(got.stations).match(got.arrivals)
    assert np.nanmax(np.hypot(sites.latitude - 35.5, sites.longitude + 119.4)) < 4
    assert (sites.reason == 0).sum() > 280


def test_the_edr_is_the_table_that_was_made_from_it(data):
    ours, theirs = (
        read_bulletin(data / name).arrivals for name in ("formats/mchedr200510.dat.gz", "catalogues/neic_2005_10")
    )
    assert ours[["station", "time"]].equals(theirs[["station", "time"]])
    assert ((ours.excluded != "") == (theirs.edr_flag == "X")).all()


@pytest.mark.parametrize("pattern", STATIONS)
def test_station_lists(data, pattern):
    for path in files(data, pattern):
        rows = re.findall(STATIONS[pattern], read_text(path), re.M)
        assert len(read_stations(path)) == len(rows) - DAMAGED_ROWS.get(pattern, 0)


@pytest.mark.parametrize("pattern", DIFFERENCES)
def test_differential_times(data, pattern):
    for path in files(data, pattern):
        table = read_differences(path)
        assert len(table) == len(re.findall(r"^ *[^#\s]", read_text(path), re.M))
        assert not any(", line" in reason for reason in table.excluded.cat.categories)


@pytest.mark.parametrize("pattern", OTHERS)
def test_models_and_tables(data, pattern):
    for path in files(data, pattern):
        measure, expected = OTHERS[pattern]
        assert measure(path) == expected, path.name


@pytest.mark.parametrize("pattern", REFUSED)
def test_what_is_no_model_is_refused(data, pattern):
    for path in files(data, pattern):
        with pytest.raises(InputError, match=REFUSED[pattern]):
            build_model(path)


def test_no_file_is_passed_over(data):
    lists = BULLETINS, STATIONS, DIFFERENCES, OTHERS, REFUSED, NOT_INPUT
    known = {path for patterns in lists for pattern in patterns for path in files(data, pattern)}
    assert [path for path in data.rglob("*") if path.is_file() and known.isdisjoint([path, *path.parents])] == []


def test_gypsum_is_its_starting_models_times_its_percentages(data):
    folder, row = data / "models/gypsum", 361 * 140 + 85
    latitude, longitude = np.loadtxt(folder / "Grid.txt.gz")[row]
    model = build_model(folder)
    for wave in "PS":
        radius, speed = np.loadtxt(folder / f"StartingV{wave.lower()}Model.txt")[::-1].T
        expected = np.interp(6371 - 300, radius, speed) * (
            1 + np.loadtxt(folder / f"{wave}.04.250-325km.txt.gz")[row] / 100
        )
        assert model.speed(wave, latitude, longitude, 300) == pytest.approx(expected, rel=1e-6)
