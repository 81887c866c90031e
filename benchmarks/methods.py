"""The linear method against the full posterior: `examples/compare_methods.py`."""

import runpy
import tempfile
from contextlib import chdir
from pathlib import Path


def main(data: Path | None) -> None:
    example = Path(__file__).resolve().parents[1] / "examples/compare_methods.py"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        runpy.run_path(str(example), run_name="__main__")
