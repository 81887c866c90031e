"""Reading `hypoDD.inp` (versions 1 and 2) and `ph2dt.inp`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from relocate.methods.dd.settings import DoubleDifference
from ttengine.base.errors import InputError, log, where
from ttengine.base.io.text import read_text
from ttengine.model.earth import EarthModel
from ttengine.model.formats.layers import stacked
from ttengine.model.radial_files import from_rows

_ANY_KM = 20_100.0
"""A negative distance is no limit."""


@dataclass
class Control:
    """What control files say."""

    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    """Of those named "bulletin", "stations", "cc" and "ct", the ones in use."""
    model: EarthModel | None = None
    event_ids: list[str] = field(default_factory=list)
    """If any, only these are to be relocated."""

    def find(self, role: str) -> Path | None:
        """The file as it is, gzipped, or as the `.dat` that ph2dt would have made its `.sel` from."""
        if (path := self.files.get(role)) is None:
            return None
        others = [path.with_name(f"{path.name}.gz"), *[path.with_suffix(".dat")] * (path.suffix == ".sel")]
        if not path.exists() and (other := next(filter(Path.exists, others), None)):
            log.info(f"There is no {path}; reading {other.name}")
            return other
        return path


def read_controls(paths: Iterable[Path]) -> Control:
    """With both files, the phase file of ph2dt's is paired anew, in place of the `dt.ct` and events of hypoDD's."""
    control, pairing = Control(), None
    for path in paths:
        lines = _Lines(path)
        if len(lines.filled) <= 4:
            pairing = lines
        else:
            _read_hypodd(lines, control)
        _check(control, path)
    if pairing:
        _read_ph2dt(pairing, control)
        _check(control, pairing.path)
    return control


def _check(control: Control, path: Path) -> None:
    try:
        DoubleDifference(**control.settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _Lines:
    """The lines that are no comments. A blank one counts where a file's name is due: it leaves the file out."""

    def __init__(self, path: Path) -> None:
        numbered = enumerate(read_text(path).split("\n"), 1)
        self.path, self.rest = path, [(n, text.strip()) for n, text in numbered if not text.lstrip().startswith("*")]
        self.line = 0

    @property
    def filled(self) -> list[tuple[int, str]]:
        return [row for row in self.rest if row[1]]

    def take(self, what: str, blank: bool = False) -> str:
        self.rest = self.rest if blank else self.filled
        if not self.rest:
            raise InputError(f"{self.path}: it ends before {what}. Is it a hypoDD.inp or a ph2dt.inp?")
        self.line, text = self.rest.pop(0)
        return text

    def file(self, what: str, blank: bool = False) -> Path | None:
        name = self.take(what, blank)
        return self.path.parent / name if name else None

    def numbers(self, names: str, count: int = 0) -> list[float]:
        """The numbers that start the next line: one for each name, or `count`; all of them if that is -1."""
        text, found = self.take(names), []
        for word in text.replace(",", " ").split():
            try:
                found.append(float(word.lower().replace("d", "e")))
            except ValueError:
                break
        count = max(len(found), 1) if count < 0 else count or len(names.split())
        if len(found) < count or not all(map(math.isfinite, found)):
            raise self.error(f"expected {count} numbers for {names}, found {text[:60]!r}")
        return found[:count]

    def error(self, cause: str) -> InputError:
        return InputError(f"{where(self.path, self.line)}: {cause}")


def _read_ph2dt(lines: _Lines, control: Control) -> None:
    lines.rest = lines.filled
    for role in ("stations", "bulletin"):
        control.files[role] = lines.path.parent / lines.take(f"the {role} file")
    control.files.pop("ct", None)
    names = "MINWGHT MAXDIST MAXSEP MAXNGH MINLNK MINOBS MAXOBS"
    weight, far, apart, neighbours, links, least, most = lines.numbers(names)
    if least != links:
        log.warning(f"{where(lines.path, lines.line)}: MINOBS is not applied; a pair needs MINLNK times")
    far = far if far >= 0 else _ANY_KM
    control.settings |= {
        "min_weight": weight,
        "max_station_km": min(far, control.settings.get("max_station_km", far)),
        "max_separation_km": apart,
        "neighbours": neighbours,
        "min_links": links,
        "max_links": most,
    }


def _read_hypodd(lines: _Lines, control: Control) -> None:
    second = lines.filled[0][1].lower().startswith("hypodd_2")
    if second:
        lines.rest = lines.rest[lines.rest.index(lines.filled[0]) + 1 :]
    files = {role: lines.file(f"the {role} file", blank=True) for role in ("cc", "ct", "bulletin", "stations")}
    for _ in range(5):
        lines.take("the five output files", blank=True)
    data, waves, far = lines.numbers("IDAT IPHA DIST")
    if data not in (1, 2, 3) or waves not in (1, 2, 3):
        raise lines.error("IDAT and IPHA must be 1, 2 or 3")
    cc_links, ct_links, *limits = lines.numbers("OBSCC OBSCT" + " MINDIST MAXDIST MAXGAP" * second)
    if any(limit > 0 for limit in limits):
        log.warning(f"{where(lines.path, lines.line)}: MINDIST, MAXDIST and MAXGAP are not applied")
    start, solver, *_, count = lines.numbers("ISTART ISOLV IAQ NSET" if second else "ISTART ISOLV NSET")
    rows = [lines.numbers("NITER WTCCP WTCCS WRCC WDCC WTCTP WTCTS WRCT WDCT DAMP") for _ in range(int(count))]
    for row in rows:
        if solver == 1:  # the SVD is not damped, and holds the centroid
            row[-1] = 0
        if data == 1:
            row[5:7] = 0, 0
    control.model = _read_model(lines, int(lines.numbers("IMOD")[0]) if second else 0)
    if lines.filled and lines.numbers("CID")[0] > 0:
        log.warning(f"{where(lines.path, lines.line)}: CID is not applied; all clusters are relocated")
    control.event_ids = [word for _, text in lines.filled for word in text.split()]
    unused = {1: "ct", 2: "cc"}.get(int(data))
    control.files |= {role: path for role, path in files.items() if path and role != unused}
    control.settings |= {
        "phases": ("P", "S", "P,S")[int(waves) - 1],
        "max_station_km": far if far >= 0 else _ANY_KM,
        "cluster_links": max(cc_links * (data != 2) + ct_links * (data != 1), 1),
        "from_centroid": start == 1,
        "schedule": "; ".join(" ".join(f"{number:g}" for number in row) for row in rows),
    }


def _read_model(lines: _Lines, kind: int) -> EarthModel | None:
    if kind == 0:
        count, ratio = lines.numbers("NLAY RATIO")
        top, vp = (lines.numbers(name, max(int(count), 1)) for name in ("TOP", "VEL"))
        ratios = [ratio] * len(top)
    elif kind == 1:
        top, vp, ratios = ([x for x in lines.numbers(name, -1) if x != -9] for name in ("TOP", "VEL", "RATIO"))
    else:  # a 3-D model, or one for each station: --model must stand in
        lines.rest = []
        log.warning(f"{lines.path}: the model of IMOD {kind}, and any selection of events after it, is not read")
        return None
    if not 0 < len(top) == len(vp) == len(ratios) or (np.diff(top) <= 0).any() or min(ratios) <= 1:
        raise lines.error("the model needs rising depths, and for each a speed and a vp/vs above 1")
    if not all(0 < speed < 30 for speed in vp):
        raise lines.error("speeds must be in km/s")
    rows = stacked(top, np.column_stack([vp, np.divide(vp, ratios)]))
    return EarthModel(from_rows(lines.path.name, lines.path, rows))
