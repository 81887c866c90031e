"""Fetching stretches of records, through ObsPy: from files, folders, an SDS archive or a `Stream`."""

import glob
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, log

Waveforms = Any
"""A path, several, or an ObsPy `Stream`."""

_FORMATS = ("MSEED", "SAC", "GSE2", "SEISAN", "SACXY", "GSE1", "GCF", "AH", "SLIST", "TSPAIR")
"""Named one by one, because ObsPy's own detection also tries to unpickle a file."""


@dataclass(frozen=True)
class Piece:
    """Samples without a gap."""

    channel: str
    """As `network.station.location.channel`."""
    start_s: float
    """After the time of its window."""
    rate_hz: float
    samples: Floats


def fetch(waveforms: Waveforms, windows: pd.DataFrame, before_s: float, after_s: float) -> dict[int, list[Piece]]:
    """For the label of each window, what its station recorded about its time. Each file is read once."""
    pieces: dict[int, list[Piece]] = defaultdict(list)
    stations = {
        code: (
            rows.index.to_numpy(),
            rows["time"].to_numpy("M8[ns]").view(np.int64),
            rows["network"].str.upper().to_numpy(),
        )
        for code, rows in windows.sort_values("time").groupby(windows["station"].str.upper())
    }
    for trace in _traces(waveforms, windows, before_s, after_s):
        stats = trace.stats
        code, network = stats.station.upper(), stats.network.upper()
        if not (stats.sampling_rate > 0 and trace.data.dtype.kind in "iuf"):
            continue
        for name in {code, network + code} & stations.keys():  # hypoDD's files join the network's code to the station's
            labels, times, networks = stations[name]
            span = stats.starttime.ns - int(after_s * 1e9), stats.endtime.ns + int(before_s * 1e9)
            for k in range(*np.searchsorted(times, span)):
                if networks[k] in ("", network) or not network:
                    pieces[labels[k]] += _cut(trace, (stats.starttime.ns - times[k]) / 1e9, before_s, after_s)
    return pieces


def _cut(trace: Any, start_s: float, before_s: float, after_s: float) -> Iterator[Piece]:
    rate = float(trace.stats.sampling_rate)
    first = max(int((-before_s - start_s) * rate), 0)
    samples = np.ma.masked_invalid(trace.data[first : max(int((after_s - start_s) * rate) + 2, 0)].astype(np.float32))
    for run in np.ma.clump_unmasked(samples) if len(samples) else ():
        yield Piece(trace.id, start_s + (first + run.start) / rate, rate, samples.data[run])


def _traces(waveforms: Waveforms, windows: pd.DataFrame, before_s: float, after_s: float) -> Iterator[Any]:
    if hasattr(waveforms, "traces"):
        yield from waveforms
        return
    for path in map(Path, [waveforms] if isinstance(waveforms, str | PathLike) else waveforms):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if not path.is_dir():
            yield from _read(path)
        elif next(path.glob("[12][0-9][0-9][0-9]/*/*/*.D/*.D.*"), None):
            yield from _read_sds(path, windows, before_s, after_s)
        else:
            yield from _read_folder(path)


def _read_folder(folder: Path) -> Iterator[Any]:
    files, skipped = sorted(path for path in folder.rglob("[!.]*") if path.is_file()), []
    for path in files:
        try:
            yield from _read(path)
        except InputError as error:
            skipped.append(str(error))
    if len(skipped) == len(files):
        raise InputError(skipped[0] if skipped else f"{folder}: it holds no files")
    if skipped:
        log.warning(f"{len(skipped):,} of the {len(files):,} files in {folder} were not read. The first: {skipped[0]}")


def _read(path: Path) -> Iterable[Any]:
    import obspy
    from obspy.core.util.misc import buffered_load_entry_point

    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            tests = (
                (name, buffered_load_entry_point("obspy", f"obspy.plugin.waveform.{name}", "isFormat"))
                for name in _FORMATS
            )
            name = next((name for name, fits in tests if fits(str(path))), None)
            stream = name and obspy.read(glob.escape(str(path.resolve())), name, check_compression=False)
    except Exception as error:  # ObsPy's readers raise all kinds, the bare one among them
        raise InputError(f"{path}: ObsPy cannot read it ({str(error).strip()[:200]})") from None
    if name is None:
        raise InputError(f"{path}: it is in none of the formats {', '.join(_FORMATS)}. If it is packed, unpack it")
    for remark in [remark for remark in remarks if issubclass(remark.category, UserWarning)][:1]:
        log.warning(f"{path}: {remark.message}")
    return stream or ()


def _read_sds(root: Path, windows: pd.DataFrame, before_s: float, after_s: float) -> Iterator[Any]:
    from obspy import UTCDateTime
    from obspy.clients.filesystem.sds import Client

    client = Client(str(root))
    spans = windows.groupby(["network", "station", "event"])["time"].agg(["min", "max"])
    for (network, station, _), first, last in spans.itertuples():
        start, end = UTCDateTime(ns=first.value) - before_s, UTCDateTime(ns=last.value) + after_s
        try:
            yield from client.get_waveforms(network or "*", station, "*", "*", start, end)
        except Exception as error:
            log.warning(f"{root}: ObsPy cannot read {station} at {start} ({str(error).strip()[:200]})")
