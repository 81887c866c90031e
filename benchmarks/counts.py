"""`python -m benchmarks.counts FILE...`: our counts of events and timed picks beside ObsPy's, with the CPU times."""

import gzip
import logging
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import obspy

import relocate


def obspy_counts(path: Path) -> tuple[int, int] | None:
    """None if ObsPy does not read it."""
    if tarfile.is_tarfile(path):
        with tarfile.open(path) as archive:
            contents = [archive.extractfile(member).read() for member in archive if member.isfile()]
    else:
        contents = [gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()]
    events = []
    with tempfile.TemporaryDirectory() as folder:
        for content in contents:
            (copy := Path(folder) / "input").write_bytes(content)
            try:
                events += obspy.read_events(copy)
            except Exception:
                return None
    return len(events), sum(pick.time is not None for event in events for pick in event.picks)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("ttengine").setLevel(logging.ERROR)
    for path in map(Path, sys.argv[1:]):
        start, ours, middle = time.process_time(), relocate.read_bulletin(path), time.process_time()
        theirs, end = obspy_counts(path), time.process_time()
        counts = len(ours.events), int(ours.arrivals["time"].count())
        print(f"{path.name}: {counts} in {middle - start:.2f} s; ObsPy {theirs} in {end - middle:.2f} s", flush=True)
