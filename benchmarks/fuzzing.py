"""Fuzzing: a damaged file of any format must give a result or an `InputError`, and do so quickly.

`python -m benchmarks.fuzzing SECONDS [FORMAT ...]` gives each format that much CPU time. The samples are synthetic.
"""

import json
import random
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from pathlib import Path

_BULLETINS = {
    "mnf": """F   MNF v1.3.3
E   Somewhere
I   ISC      123
H   2001/02/03 04 05  7.00         40.0000  -20.0000                  10.0
H = 2001/02/03 04 05  6.00         41.5000  -20.0000                  10.0                    ISC
M = 4.5  mb    ISC
P   ABC      0.28 207  Pg       2001  2  3  4  5 11.417 -3  -0.6
P x DEF      0.45 218  Pg       2001  2  3  4  5 13.075 -3  -0.1
STOP
""",
    "isc-csv": """\
EVENTID,STA,LAT,LON,ELEV,CHN,ISCPHASE,REPPHASE,DATE,TIME,AUTHOR,DATE,TIME,LAT,LON,DEPTH,AUTHOR,TYPE,MAG
1,ABC, 1.5, 2.5, 58.0,???,Pn,P,2001-02-03,04:05:16.90,ISC,2001-02-03,04:05:06.00, 1.0, 2.0, 51.7,ISC,MS, 3.5
2,ABC, 1.5, 2.5, 58.0,BHZ,  ,P,2001-02-04,04:05:16.90,ISC,2001-02-04,04:05:06.00, 1.0, 2.0, 51.7,ISC,MS, 3.5
STOP
""",
    "nordic": f"""{" 2001  2 3 0405  6.0 L -43.344 170.316  6.7  ABC  5 0.1 0.7LABC":<79}1
 STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ7
 ABC  SZ IP   1    4 5  8.61
 ABC  SZ  IAML     4 5 10.00         8.9 0.27

""",
    "hyp": """NLLOC "a" "LOCATED" ""
GEOGRAPHIC  OT 2001 02 03  04 05 6.0  Lat 61.3 Long -149.9 Depth 44.9
PHASE ID Ins Cmp On Pha  FM Date     HrMn   Sec     Err  ErrMag
ABC ? BHZ ? P ? 20010203 0405 17.04 GAU 2e-02 -1 -1 -1 1 > 7.8
END_PHASE
END_NLLOC
""",
    "event.dat": "20010203   4050600   37.8832  -122.2415   9.800  1.4  0.15  0.51  0.02  38542\n",
    "seisbench": """source_id,source_origin_time,source_latitude_deg,source_longitude_deg,station_code,\
trace_start_time,trace_sampling_rate_hz,trace_p_arrival_sample,trace_s_arrival_sample
a,2001-02-03T04:05:06,1,2,ABC,2001-02-03T04:05:00,100,1000,1500
a,2001-02-03T04:05:06,1,2,DEF,2001-02-03T04:05:00,50,600,
""",
    "neic": json.dumps(
        {"SourceOriginTime": "2001-02-03T04:05:06Z", "SourceLatitude": 1, "SourceLongitude": 2, "SourceDepth": 3}
        | {"InputData": [{"Site": {"Station": "ABC", "Latitude": 1, "Longitude": 3}, "Time": "2001-02-03T04:05:26Z"}]},
        indent=1,
    ),
}
_LISTS = {
    "csv": "station,latitude,longitude,elevation_m\nABC,-41.5,172.25,130\n",
    "fdsn": "#Network | Station | Latitude | Longitude | Elevation | SiteName | StartTime | EndTime\n"
    "XX|ABC|-41.5|172.25|130|Here, there|2001-01-01T00:00:00|\n",
    "stationxml": '<FDSNStationXML><Network code="XX"><Station code="ABC" startDate="2001-01-01T00:00:00Z">\n'
    "<Latitude>-41.5</Latitude><Longitude>172.25</Longitude><Elevation>130</Elevation>\n"
    "<Channel><Latitude>0</Latitude></Channel></Station></Network></FDSNStationXML>\n",
    "isc": "ABC, ABC, -41.50000, 172.25000, 130.0\n",
    "registry": "FDSN.IR.ABC.--:-41.5 172.25 130.0\n* <EOE>\n",
    "mloc": "0 list\nABC   -41.5000   172.2500    140   10 IR       ISC  .IR      .   1993115 2001001\n",
    "ehb": "ABC     -41.5000  172.2500   130.0 2006-06-01 04:11:18\n             FDSN ABC    TA -- BHZ\n",
    "station.dat": "ABC -41.5 172.25 130\n",
    "gtsrce": "GTSRCE ABC LATLONDM 41 30 S 172 15 E 0 0.13\nGTSRCE DEF LATLON 1 2 0 0\n",
    "station0": "RESET TEST(02)=9.0\n\n  ABC 4130.00S17215.00E 130\n\n  5.500     0.00\n",
}
STATION_LISTS = {name: text.encode() for name, text in _LISTS.items()}
_SPLINTERS = b'\n|\n\n| |\t|,|#|"|<|-|.|9|60|99999999999999999999|1e308|nan|inf|\xff|\xc3\xa9|\xc2\x85|\x0c|\r|x'.split(
    b"|"
)
_SLOW_S = 5.0


def bulletins(folder: Path) -> dict[str, bytes]:
    """A sample of each format: those above, and two events in each that we write."""
    from relocate import read_bulletin
    from relocate.write.formats import write_bulletin

    (folder / "seed").write_text(_BULLETINS["isc-csv"])
    samples, bulletin = {name: text.encode() for name, text in _BULLETINS.items()}, read_bulletin(folder / "seed")
    for name in ("quakeml", "isf", "nonlinloc", "hypodd", "ehb-res", "ehb-hdf"):
        write_bulletin(bulletin, folder / name, name)
        samples[name] = (folder / name).read_bytes()
    return samples


def attempt(name: str, content: bytes, seed: int, folder: Path) -> None:
    """Read a copy with a few bytes changed, cut out, put in or repeated."""
    from relocate import InputError
    from relocate.read import read_bulletin, read_stations

    rng, data = random.Random(seed), bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 5))):
        at, size, splinter = rng.randrange(len(data) + 1), rng.choice((1, 3, 20, 100, 10_000)), rng.choice(_SPLINTERS)
        edits = (len(splinter), splinter), (0, splinter), (size, b""), (0, data[max(at - size, 0) : at])
        gone, data_in = rng.choice(edits)
        data[at : at + gone] = data_in
    (folder / "damaged").write_bytes(data)
    with suppress(InputError):
        (read_stations if name in STATION_LISTS else read_bulletin)(folder / "damaged")


def fuzz(seconds: float, names: list[str]) -> int:
    """Returns the number of failures."""
    import logging
    import warnings

    logging.getLogger("ttengine").setLevel(logging.ERROR)
    warnings.simplefilter("error", RuntimeWarning)
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (bulletins(Path(folder)) | STATION_LISTS).items():
            if names and name not in names:
                continue
            seed, end = 0, time.process_time() + seconds
            while (start := time.process_time()) < end:
                try:
                    attempt(name, content, seed, Path(folder))
                    if time.process_time() - start > _SLOW_S:
                        raise TimeoutError("too slow")
                except Exception:
                    failures += 1
                    print(f"{name}, seed {seed}:\n{traceback.format_exc()}", flush=True)
                seed += 1
            print(f"{name}: {seed:,} damaged files in {seconds:g} s", flush=True)
    return failures


if __name__ == "__main__":
    sys.exit(bool(fuzz(float(sys.argv[1]), sys.argv[2:])))
