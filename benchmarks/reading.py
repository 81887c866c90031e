"""Reading ISF, against ObsPy's reader on the same file."""

import gzip
import re
import tempfile
import warnings
from pathlib import Path

from benchmarks.peers import cpu_seconds


def main(data: Path | None) -> None:
    import logging

    import obspy

    from relocate import read_bulletin

    if data is None:
        print("skipped: it needs --data")
        return
    logging.getLogger("ttengine").setLevel(logging.ERROR)
    files = sorted((data / "catalogues/isc_2010").glob("*input*"))
    texts = [gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes() for file in files]
    events = b"".join(text[text.index(b"\nEvent ") :].partition(b"\nSTOP")[0] for text in texts)
    events = re.sub(rb"(?m)^(\d{4}/.{110})..", rb"\1uk", events)  # ObsPy fails on event types that it does not know
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "bulletin.isf")
        path.write_bytes(b"DATA_TYPE BULLETIN IMS1.0:short\nISC Bulletin" + events + b"\nSTOP\n")
        bulletin, found = read_bulletin(path), []
        ours = cpu_seconds(lambda: read_bulletin(path), 5)
        theirs = cpu_seconds(lambda: found.extend(obspy.read_events(path, "IMS10BULLETIN")), 1)
    print(f"{len(bulletin.events)} events (ObsPy: {len(found)}), {len(bulletin.arrivals):,} rows")
    print(f"CPU time: ours {ours:.3f} s, ObsPy {theirs:.1f} s, which is {theirs / ours:.0f} times as long")
