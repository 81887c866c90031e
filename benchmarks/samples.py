"""A small synthetic file of each text format that we read."""

import json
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
    "mnf-1.4": """B   cluster
F   MNF v1.4.2
C ABC   FDSN  XX          41.2500  -20.0000     130
E   cec_here_1
H   2001 02 03 04 05  6.00  0.10   41.5000  -20.0000  10  1.00  2.00  10.0 n   1.0   1.0 CH01 SOMEONE  here
M   4.5  mb    ISC
P + ABC    XX         0.25 180 Pg       2001  2  3  4  5 11.417 -3  -0.60  0.20
P x DEF    IR         0.45 218 Pg       2001  2  3  4  5 13.075 -3  -0.10  0.20
STOP
""",
    "gse2": f"""DATA_TYPE BULLETIN GSE2.0
EVENT 7
{"2001/02/03 04:05:06.0     41.5000  -20.0000     10.0 f     2    2 220  ML 1.5  2":<104}ISC             1
{"      0.05":<104}m i km

SOMEWHERE
Sta     Dist  EvAz     Phase      Date       Time     TRes  Azim  AzRes  Slow  SRes Def
ABC     0.25 180.0 mcI Pg      2001/02/03 04:05:11.4   0.0                          T
DEF     0.45 218.0 m   Pg      2001/02/03 04:05:13.1   2.0
STOP
""",
    "edr": """HY20010203 040506.00 41.500N  20.000W  10.0G0.32  9d192
E  2.44  14.67  11.98  20.7 4.3   1
P ABC  iPgc    040511.42   0.0    0.25 180.0
S      Sg      040515.00 D= 31.3X          PKPbc   042515.00
P DEF  ePg     040513.08   4.8X   0.45 218.0
""",
    "hypoinverse": f"""{"200102030405 60041 3000 20    0 1000":<136}        77
ABC  XX  HHZ IPU1200102030405 1142        1500ES 2{"":61}10
$ a shadow
DEF  XX  HHZ EP 4200102030405 1308
{"":34}-
""",
    "hypo71": f"""ABC IPU9 0102030405 11.4       15.00ES 1
DEF EPD0 0102030405 1308{"":41}-0.50
{"":17}10
""",
    "velest": """010203 0405  6.00 41.5000N  20.0000W  10.00   1.50 0      EVID: 77
ABC P0  5.42ABC S1  9.00DEF P4  7.08

9999
""",
    "quakemigrate": """Station,Phase,ModelledTime,PickTime,PickError,SNR
ABC,P,2001-02-03T04:05:11.400000Z,2001-02-03T04:05:11.420000Z,0.02,9.1
ABC,S,2001-02-03T04:05:15.000000Z,-1,-1,-1
""",
    "growclust": "2001  2  3  4  5  6.000  37.8832 -122.2415  9.800  1.4  0.1  0.5  0.02  38542\n",
    "growclust-cat": "2001  2  3  4  5  6.000  38542  37.8832 -122.2415  9.800  1.4  1  1  2 0.1 0.1\n",
    "growclust-3": "38542 2001 02 03 04 05 6.00 37.8832 -122.2415 9.80 0.04 1.00 1.13 1.4\n",
    "picker": """station_id,phase_time,phase_score,phase_type
XX.ABC..HH,2001-02-03T04:05:11.420,0.9,p
XX.ABC..HH,2001-02-03T05:05:11.420,0.6,s
""",
    "wide": """station,p_arrival_time,p_probability,s_arrival_time,s_probability
ABC,2001-034T04:05:11.420,0.9,2001-034T04:05:15.000,0.6
DEF,2001-034T04:05:13.080,0.8,,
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
    "hypodd-reloc": " 38542  37.8 -122.2  9.251  -4.7  6.3  -5.2  3.2  3.2  4.0 2001  2  3  4  5  6.000  1.4"
    "  106  103  177  0  0.006  0.047  1\n",
    "mloc-hdf": "2001  2  3  4  5  6.00  41.50000 -114.25000  12.25 mf  1.60 3.4mb      38542   16  234   34   1.00\n",
    "epicentres": "2001-02-03T04:05:06.000 67.9359 25.8349 H01 F\n",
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
    "isc": "ABC, ABC, -41.50000, 172.25000, 130.0\nDEF, DEF, 1.00000, 2.00000, 0.0\n",
    "registry": "FDSN.IR.ABC.--:-41.5 172.25 130.0\n* <EOE>\n",
    "mloc": "0 list\nABC   -41.5000   172.2500    140   10 IR       ISC  .IR      .   1993115 2001001\n",
    "ehb": "ABC     -41.5000  172.2500   130.0 2006-06-01 04:11:18\n             FDSN ABC    TA -- BHZ\n",
    "station.dat": "ABC -41.5 172.25 130\n",
    "gtsrce": "GTSRCE ABC LATLONDM 41 30 S 172 15 E 0 0.13\nGTSRCE DEF LATLON 1 2 0 0\n",
    "hypoinverse.sta": "ABC   XX  HHZ  41 30.0000S172 15.0000E 1300.2\n",
    "velest.sta": "(a4,f7.4,a1,1x,f8.4,a1,1x,i4,1x,i1,1x,i3,1x,f5.2,2x,f5.2)\n"
    "ABC 41.5000S 172.2500E  130 1   1  0.00   0.00\n",
    "hypo71.sta": "  ABC 4130.00S18745.00  130\n",
    "pyrocko": "XX.ABC.  -41.5 172.25 140.0 10.0 Here\n  BHZ 0 -90 1\n",
    "real": "172.25 -41.5 XX ABC HHZ 0.13\n",
    "by network": "XX ABC -41.5 172.25 130\n",
    "json": '{"ABC": {"longitude": 172.25, "latitude": -41.5, "elevation(m)": 130, "component": ["Z"]}}\n',
    "degrees": "station,lat,lon,elev\nABC,41°30'S,172:15:00 E,130\n",
    "station0": "RESET TEST(02)=9.0\n\n  ABC 4130.00S17215.00E 130\n\n  5.500     0.00\n",
}
STATION_LISTS = {name: text.encode() for name, text in _LISTS.items()}

_NODES = [(x, y, z) for z in (50, 150) for y in (40, 41) for x in (20, 21)]
OTHERS = {
    "events.csv": "event_id,time,latitude,longitude,depth_km,depth_fixed\na,2001-02-03T04:05:06Z,1.5,2.5,10,false\n",
    "arrivals.csv": "event_id;station;phase;time;uncertainty_s\na;ABC;P;03.02.2001 04:05:16,5;0,1\n"
    'a;"DEF";S;03.02.2001 04:05:26;\n',
    "dt.cc": "# 1 2 0.010\nABC 0.25 0.9 P\nDEF -0.5 0.8 S\n# 1 5 -999\nABC 0.125 0.7 P\n",
    "dt.ct": "# 1 2\nABC 3.25 3.10 1.0 P\nDEF 6.5 6.6 0.5 S\n",
    "clock times": "a b 2001-02-03T04:05:16.500 2001-02-04T04:05:16.250 ABC P1 0.9\n",
    "hypoDD.inp": "* files\ndt.cc\ndt.ct\nevent.dat\nstation.dat\n\n\n\n\n\n3 3 200\n4 8\n1 2 2\n"
    "5 1 1 -9 -9 1 0.5 -9 -9 60\n3 1 1 -9 -9 1 0.5 6 4 70\n2 1.75\n0 10\n5.0 6.5\n0\n100 101\n",
    "ph2dt.inp": "station.dat\nphase.dat\n* MINWGHT MAXDIST MAXSEP MAXNGH MINLNK MINOBS MAXOBS\n0 500 10 10 8 8 50\n",
    "crust.nd": "0 5.0 3.0 2.7\n10 5.0 3.0 2.7\n10 6.5 3.75 2.9\n30 6.5 3.75 2.9\nmantle\n30 8.0 4.5 3.3\n",
    "crust.cr": "17.0 title\n 0.0 5.0 3.0\n 10.0 5.0 3.0\n 10.0 6.5 3.75\n 30.0 6.5 3.75MOHO\n 30.0 8.0 4.5\n",
    "layers.in": "LAYER 0 5.0 0 3.0 0 2.7 0\nLAYER 10 6.5 0 3.75 0 2.9 0 # lower\nLAYER 30 8.0 0 4.5 0 3.3 0\n",
    "STATION0.HYP": "  ABC 4130.00S17215.00E 130\n\n  5.000    0.0  3.000\n  6.500   10.0  3.750\n"
    "  8.000   30.0       N\n\n 10.01100.2200.1.778\nXYZ\n",
    "velest.mod": "A title\n 3  vel,depth,vdamp\n 5.00  0.0  1.0  P-VELOCITY MODEL\n 6.50 10.0 1.0\n 8.00 30.0 1.0\n"
    " 3\n 3.00  0.0  1.0\n 3.75 10.0 1.0\n 4.50 30.0 1.0\n",
    "crust.crh": "A title\n 5.00 0.00\n 6.5010.00\n 8.0030.00\n",
    "crust.csv": "Top (m),Vp (m/s),Vs (m/s)\n0,5000,3000\n10000,6500,3750\n30000,8000,4500\n",
    "crust.txt": "0 5.0 3.0\n10 6.5 3.75\n30 8.0 4.5\n",
    "nodes.csv": "lon,lat,depth,dVp(%)\n" + "".join(f"{x},{y},{z},{x - 20.5}\n" for x, y, z in _NODES),
    "nodes.xyz": "".join(f"{x} {y} {z} {x - 20.5}\n" for x, y, z in _NODES),
    "simulps": "1.0 2 2 2\n-9.0 9.0\n-9.0 9.0\n0.0 20.0\n0 0 0\n0 0 0\n5.0 5.1\n5.2 5.3\n6.0 6.1\n6.2 6.3\n",
    "harmonics.ab": "2\n" + "".join(f"{depth}\n1\n0.1 0\n0.2 0\n0.3 0.4\n" for depth in (900, 300)),
    "harmonics.sph": f"1 11 24 000{'1' * 21}\n" + "0.001\n0.002 0.003 0.004\n" * 21,
    "grid.hdr": "3 2 2 0 0 0 5 5 5 VELOCITY FLOAT\nTRANSFORM SIMPLE LatOrig 40 LongOrig 20 RotCW 10\n",
    "variogram": "# samples, sill, reach\n3\n0.6\n1000\n0 0\n200 0.4\n1000 0.6\n",
    "depth grid": "0.5\n2\n10.0 20.0 33.0\n10.5 20.0 15.0\n",
    "region depths": "1 10.0\n757 33.0\n",
    "attenuation": "2\n20 100\n2\n0 700\n2 2\n3.0 3.1\n4.2 4.0\n",
}


def bulletins(folder: Path) -> dict[str, bytes]:
    """A sample of each format: those above, and two events in each that we write."""
    from relocate import read_bulletin
    from relocate.write.formats import write_bulletin

    (folder / "seed").write_text(_BULLETINS["isc-csv"])
    samples, bulletin = {name: text.encode() for name, text in _BULLETINS.items()}, read_bulletin(folder / "seed")
    for name in ("quakeml", "seiscomp", "isf", "nonlinloc", "hypodd", "ehb-res", "ehb-hdf"):
        write_bulletin(bulletin, folder / name, name)
        samples[name] = (folder / name).read_bytes()
    return samples
