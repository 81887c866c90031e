"""Double difference, correlation and cluster analysis: accuracy on real data, speed and scaling."""

import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np


def main(data: Path | None) -> None:
    for part in (correlation, bias, scaling):
        part()
    if data is None:
        print("Calaveras, Hayward, Finland, North Korea, the Alpine Fault and Wells need --data")
        return
    for real in (california, finland, north_korea, alpine_fault, wells):
        real(data)


def misses_m(events, truth, aligned=True):
    """North, east and down."""
    scale = np.array([111_200, 111_320 * np.cos(np.radians(truth["latitude"].mean())), 1000])
    names = ["latitude", "longitude", "depth_km"]
    miss = (events[names].to_numpy() - truth[names].to_numpy()) * scale
    return miss - aligned * miss.mean(axis=0)


def median_length(vectors):
    return np.median(np.linalg.norm(vectors, axis=1))


def truth_of(data, name):
    import pandas as pd

    table = pd.read_csv(data / "gt/truth.csv", dtype={"event_id": str}).query("set == @name")
    return table.assign(time=pd.to_datetime(table["time"], format="ISO8601")).reset_index(drop=True)


def california(data):

    from benchmarks.peers import measure, taup_call_s
    from relocate import read_bulletin
    from relocate.methods.dd.control import read_controls
    from relocate.methods.dd.settings import DoubleDifference
    from relocate.runs.dd import double_difference

    taup = taup_call_s()
    for name in ("calaveras", "hayward"):
        folder = data / "local" / name
        control = read_controls([folder / "hypoDD.inp"])
        theirs = read_bulletin(folder / "hypoDD.reloc").events
        cases = (
            ("hypoDD's settings", folder / "event.dat", control.find("ct"), DoubleDifference(**control.settings)),
            ("our defaults", next(folder.glob("*.pha")), None, DoubleDifference()),
        )
        for title, source, ct, settings in cases:
            start = time.process_time()
            bulletin = read_bulletin(source, stations=folder / "station.dat")
            result = double_difference(bulletin, control.model, settings, cc=control.find("cc"), ct=ct, jobs=1)
            cost = time.process_time() - start
            times = result.tables["differences"].query("kind == 'cc'").dropna(subset="initial_residual_s")
            before, after = times["initial_residual_s"], times["residual_s"][times["used"]]
            miss = misses_m(result.events.set_index("event_id").loc[theirs["event_id"]], theirs)
            print(
                f"{name}, {title}: {result!r}; correlation rms {1e3 * np.mean(before**2) ** 0.5:.1f} to"
                f" {1e3 * np.mean(after**2) ** 0.5:.1f} ms, {times['used'].mean():.1%} kept;"
                f" {median_length(miss):.0f} m from hypoDD (median); {cost:.1f} s = {cost / taup:.0f} TauP calls"
            )
    with tempfile.TemporaryDirectory() as out:
        line = "dd", "--control", data / "local/calaveras/hypoDD.inp", "--jobs", 1, "-o", out, "--force"
        cost, taup = np.median([(measure("relocate", *line).cpu_s, taup_call_s()) for _ in range(3)], axis=0)
    print(f"calaveras, the whole command with start-up and report: {cost:.1f} s = {cost / taup:.0f} TauP calls")


def from_one_point(truth, stations, cc):
    import pandas as pd

    from relocate import Bulletin
    from relocate.methods.dd.settings import DoubleDifference
    from relocate.runs.dd import double_difference

    sites = pd.read_csv(stations, sep=r"\s+", usecols=[0, 2, 3], names=["station", "latitude", "longitude"])
    start = truth[["event_id"]].assign(time=truth["time"].dt.round("s"), depth_km=0.0)
    start = start.assign(latitude=truth["latitude"].mean(), longitude=truth["longitude"].mean())
    bulletin = Bulletin(start, pd.DataFrame(), sites.drop_duplicates("station"))
    return start, double_difference(bulletin, "ak135", DoubleDifference(fix_depth=True), cc=cc, jobs=1)


def finland(data):
    truth, folder = truth_of(data, "finland"), data / "gt/finland"
    start, result = from_one_point(truth, folder / "Finland_phaselist.txt", folder / "Finland_CC_times.txt.gz")
    before, after = (median_length(misses_m(events, truth)) for events in (start, result.events))
    print(f"Finland: {result!r}; median relative error from {before:.0f} m to {after:.0f} m")


def north_korea(data):
    truth, folder = truth_of(data, "dprk").assign(depth_km=0.0), data / "gt/dprk"
    events = from_one_point(truth, folder / "DPRK_ak135_slovecs.txt", folder / "DPRK_CC_times.txt")[1].events
    patterns = {
        "ours": misses_m(events, truth.iloc[[1] * 4])[:, :2],
        "Gibbons": 1e3 * np.loadtxt(folder / "REGRELLOC_DPRK_locations_xyC.txt", usecols=(2, 1)),
        "Yang and others": misses_m(truth, truth.iloc[[1] * 4])[:, :2],
    }
    for name, pattern in patterns.items():
        places = ", ".join(f"({north:.0f}, {east:.0f})" for north, east in (pattern - pattern[1])[[0, 2, 3]])
        print(f"North Korea, tests 1, 3 and 4 from test 2, m north and east, {name}: {places}")


def alpine_fault(data):
    from relocate import read_bulletin
    from relocate.methods.dd.settings import DoubleDifference
    from relocate.runs.dd import double_difference
    from relocate.studies.correlation.correlate import correlate

    folder = data / "local/alpine_fault"
    bulletin = read_bulletin(folder / "sfiles.tar.gz", stations=folder / "STATION0.HYP")
    with tempfile.TemporaryDirectory() as unpacked, tarfile.open(folder / "waveforms.tar.gz") as archive:
        archive.extractall(unpacked, filter="data")
        found = correlate(bulletin, unpacked, jobs=1)
    result = double_difference(bulletin, "ak135", DoubleDifference(min_links=5, cluster_links=5), cc=found.times)
    print("Alpine Fault:", found.summary(), *result.notes, sep="\n")


def wells(data):
    import relocate
    from relocate.methods.cluster.settings import ClusterAnalysis
    from relocate.runs.cluster import locate_cluster

    truth, folder = truth_of(data, "wells"), data / "gt/wells"
    stations = folder / "wells_stn.dat", data / "stations/mloc_master_stn.dat.gz"
    bulletin = relocate.read_bulletin(*(data / "gt" / name for name in truth["file"]), stations=stations)
    crust = folder / "wells.cr"
    results = {
        "the bulletin": bulletin,
        "single events, ak135": relocate.run(bulletin, "ak135", jobs=1),
        "single events, local crust": relocate.run(bulletin, crust, jobs=1),
        "hdc, not calibrated": locate_cluster(bulletin, "ak135", ClusterAnalysis(local_km=0)),
        "hdc-rca, ak135": locate_cluster(bulletin, "ak135"),
        "hdc-rca, local crust": locate_cluster(bulletin, "ak135", local_model=crust),
        "joint, ak135": locate_cluster(bulletin, "ak135", ClusterAnalysis(terms="joint")),
        "ssst, ak135": locate_cluster(bulletin, "ak135", ClusterAnalysis(terms="ssst")),
    }
    for title, result in results.items():
        absolute, relative = (misses_m(result.events, truth, aligned) / 1e3 for aligned in (False, True))
        print(
            f"Wells, {title}: median km from the calibrated epicentres {median_length(absolute[:, :2]):.2f},"
            f" centroids aligned {median_length(relative[:, :2]):.2f}, in depth {np.median(abs(absolute[:, 2])):.1f}",
            *getattr(result, "notes", ())[1:],
            sep="; ",
        )


def correlation(n=150):
    """Copies of ObsPy's example record, a local earthquake, each shifted by a known amount."""
    import obspy
    import pandas as pd
    from obspy.signal.cross_correlation import xcorr_pick_correction

    from benchmarks.peers import cpu_seconds
    from relocate import Bulletin
    from relocate.studies.correlation.correlate import correlate

    record, shift = obspy.read().select(component="Z")[0], np.random.default_rng(0).uniform(-0.1, 0.1, n)
    stream, frequency = obspy.Stream(), np.fft.rfftfreq(len(record), record.stats.delta)
    for k in range(n):
        stream += record.copy()
        stream[k].data = np.fft.irfft(np.fft.rfft(record.data) * np.exp(-2j * np.pi * frequency * shift[k]))
        stream[k].stats.starttime += 60 * k
    origin = pd.to_datetime([trace.stats.starttime.ns for trace in stream], utc=True)
    events = pd.DataFrame({"event_id": range(n), "time": origin, "latitude": 47.5, "longitude": 12.8, "depth_km": 5})
    arrivals = events[["event_id"]].assign(station="RJOB", phase="P", time=origin + pd.Timedelta(seconds=4.7))
    stations = pd.DataFrame({"station": ["RJOB"], "latitude": 47.74, "longitude": 12.8})
    bulletin = Bulletin.from_frames(events, arrivals, stations)

    times = correlate(bulletin, stream, jobs=1).times
    a, b = (times[name].astype(int).to_numpy() for name in ("event_id_1", "event_id_2"))
    ours = cpu_seconds(lambda: correlate(bulletin, stream, jobs=1)) / len(times)
    filtered = stream.copy().detrend().filter("bandpass", freqmin=2, freqmax=12, zerophase=True)
    ends = [(trace.stats.starttime + 4.7, trace) for trace in filtered]
    some = list(zip(a[:200], b[:200], strict=True))
    theirs = cpu_seconds(lambda: [xcorr_pick_correction(*ends[i], *ends[j], 0.2, 1.3, 0.3) for i, j in some]) / len(
        some
    )
    worst = abs(times["dt_s"] - (shift[a] - shift[b])).max() * record.stats.sampling_rate
    print(
        f"correlation: {len(times):,} pairs, worst error {worst:.4f} samples; {1e6 * ours:.0f} µs a pair with cutting"
    )
    print(f"  and filtering, {theirs / ours:.0f} times as fast as xcorr_pick_correction on traces already filtered")


def synthetic(n, distances_km, side_km, noise_s, seed=0):
    """Events in a slab under a ring of stations, with ak135's times. Returns the bulletin and the truth."""
    import pandas as pd

    import ttengine
    from relocate import Bulletin
    from ttengine.geometry import KM_PER_DEG, destination, displace

    rng, m = np.random.default_rng(seed), len(distances_km)
    place = displace(40, 20, *rng.uniform(-side_km / 2, side_km / 2, (2, n)))
    truth = pd.DataFrame({"event_id": np.arange(n).astype(str), "latitude": place[0], "longitude": place[1]})
    truth = truth.assign(depth_km=rng.uniform(8, 12, n), time=pd.date_range("2020", periods=n, freq="h", tz="UTC"))
    sites = destination(40, 20, np.asarray(distances_km) / KM_PER_DEG, 137.5 * np.arange(m))
    stations = pd.DataFrame({"station": [f"S{k}" for k in range(m)], "latitude": sites[0], "longitude": sites[1]})
    rows = truth.merge(stations, how="cross").merge(pd.Series(["P", "S"], name="phase"), how="cross")
    ends = rows[["latitude_x", "longitude_x", "depth_km", "latitude_y", "longitude_y"]].to_numpy().T
    travel = ttengine.load("ak135").predict(*ends, rows["phase"]).time_s + rng.normal(0, noise_s, len(rows))
    arrivals = rows[["event_id", "station", "phase"]].assign(time=rows["time"] + pd.to_timedelta(travel, unit="s"))
    off = rng.normal(0, 0.5, (3, n))
    start = displace(*place, off[0], off[1])
    events = truth.assign(latitude=start[0], longitude=start[1], depth_km=truth["depth_km"] + off[2])
    return Bulletin(events, arrivals, stations), truth


def bias():
    """Distant stations are late on one side and early on the other, by what a shift of 10 km would give."""
    import pandas as pd

    import ttengine
    from relocate.methods.cluster.settings import ClusterAnalysis
    from relocate.runs.cluster import locate_cluster

    bulletin, truth = synthetic(30, [*np.linspace(20, 140, 6), *np.linspace(400, 8000, 40)], 20, 0.3)
    sites = bulletin.stations.set_index("station").loc[bulletin.arrivals["station"]]
    rays = ttengine.load("ak135").predict(40, 20, 10, sites["latitude"], sites["longitude"], bulletin.arrivals["phase"])
    bulletin.arrivals["time"] += pd.to_timedelta(rays.gradient_s_km @ [8, 6, 0] * (rays.distance_deg > 2), unit="s")
    bulletin.arrivals["time"] = bulletin.arrivals["time"].dt.as_unit("us")
    result = locate_cluster(bulletin, "ak135", ClusterAnalysis())
    row, miss = result.tables["clusters"].iloc[0], misses_m(result.events, truth, aligned=False)[:, :2] / 1e3
    shift = np.hypot(row.shift_north_km, row.shift_east_km)
    print(
        f"synthetic bias of 10 km: the calibration moved the cluster {shift:.1f} km,"
        f" to {np.linalg.norm(miss.mean(axis=0)):.2f} km from the truth; {result.events['gt5'].sum()} of 30 GT5"
    )


def scaling(sizes=(2000, 20_000)):
    """At one density of events, each size in a process of its own."""
    from benchmarks.peers import measure

    costs = []
    for n in sizes:
        with tempfile.TemporaryDirectory() as scratch:
            note = Path(scratch) / "note"
            usage = measure("python", "-m", "benchmarks.relative", n, note, folder=Path(__file__).parents[1])
            seconds, text = note.read_text().split(" ", 1)
        costs.append(float(seconds))
        print(f"{n:,} synthetic events: {text}; {costs[-1]:.1f} s, {usage.peak_mb:,.0f} MB at most")
    print(f"  {sizes[-1] / sizes[0]:g} times the events cost {costs[-1] / costs[0]:.1f} times the time")


def _one_size(n, note):
    from relocate.methods.dd.settings import DoubleDifference
    from relocate.runs.dd import double_difference

    for size in (150, n):  # the first loads the kernels
        bulletin, truth = synthetic(size, np.linspace(5, 90, 20), 0.35 * size**0.5, 0.01)
        start = time.process_time()
        result = double_difference(bulletin, "ak135", DoubleDifference(neighbours=11), jobs=1)
    cost, miss = time.process_time() - start, median_length(misses_m(result.events, truth))
    note.write_text(f"{cost} {len(result.tables['differences']):,} differential times, median error {miss:.0f} m")


if __name__ == "__main__":
    _one_size(int(sys.argv[1]), Path(sys.argv[2]))
