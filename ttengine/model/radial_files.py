"""Reading 1-D models: the built-in ones, TauP's `.tvel` and `.nd` files, and the layers of other locators."""

import re
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, log, naming, where
from ttengine.base.io.includes import CONTROL, with_includes
from ttengine.base.io.text import head, read_text
from ttengine.geometry import HIGHEST_KM, RADIUS_KM
from ttengine.model.formats import layers, profiles
from ttengine.model.radial import RadialModel
from ttengine.model.volume import GridFile

BUILT_IN = ("ak135", "iasp91", "prem")
SUFFIXES = (".tvel", ".nd")
HALF_SPACE_KM = 120.0
"""A half-space at the end of a short model reaches at least this deep."""
_BOUNDARIES = {"mantle", "moho", "outer-core", "cmb", "inner-core", "icocb", "iocb"}


def is_radial(source: str | Path) -> bool:
    return str(source).lower() in BUILT_IN or _is_taup(source) or bool(_layer_reader(Path(source)))


def read_radial(source: str | Path) -> RadialModel:
    """A built-in model by its name, or a file that `is_radial`.

    A model that stops short keeps its last speeds down to where ak135 is as fast, and goes on as ak135. An ocean on
    top gives way to the rock under it.
    """
    if str(source).lower() in BUILT_IN:
        return _built_in(str(source).lower())
    path = Path(source)
    if _is_taup(path):
        return from_rows(path.stem, path, *_parse(read_text(path), path))
    if not (read := _layer_reader(path)):
        raise InputError(
            f"{source}: a 1-D model is one of {', '.join(BUILT_IN)}, a .tvel or .nd file, a table of depth, vp and vs,"
            " or the layers of NonLinLoc, VELEST, HYPOINVERSE, mloc or SEISAN"
        )
    with naming(path):
        profile = read()
    return _checked(path, *profile)


def from_table(table: pd.DataFrame) -> RadialModel:
    """From columns as a file may have them."""
    return _checked(Path("table"), *profiles.read_profile(table))


def _checked(path: Path, rows: Floats, moho: float | None) -> RadialModel:
    for number, row in enumerate(listed := rows.tolist()):
        _check_row(row, listed[max(number - 1, 0) : number], f"{path}, at {row[0]:g} km")
    return from_rows(path.stem, path, rows, moho)


def mean_profile(name: str, path: Path, grid: GridFile) -> RadialModel:
    """The 1-D model of a local grid's mean speeds at each depth."""
    rows = np.column_stack([grid.depth_km, *(grid.values[key].mean(axis=(1, 2), dtype=float) for key in ("vp", "vs"))])
    rows[:, 0] = np.maximum(rows[:, 0], HIGHEST_KM)
    return from_rows(name, path, rows[np.append(rows[1:, 0] > HIGHEST_KM, True)].round(6))


@cache
def built_in_rows(name: str) -> tuple[Floats, float | None]:
    """Depth, vp, vs and density; and the Moho."""
    return _parse(files("ttengine.builtin").joinpath(f"{name}.nd").read_text("utf-8"), Path(f"{name}.nd"))


@cache
def _built_in(name: str) -> RadialModel:
    return from_rows(name, Path(name), *built_in_rows(name))


def _is_taup(source: str | Path) -> bool:
    return str(source).lower().removesuffix(".gz").endswith(SUFFIXES)


def _layer_reader(path: Path) -> Callable[[], layers.Profile] | None:
    try:
        text = head(path)
        if re.search(CONTROL, text):
            text = "".join(text for _, text in with_includes(path, strict=False))
            return partial(read, text) if (read := layers.reader_of(text)) else None
        if read := layers.reader_of(text):
            return lambda: read(read_text(path))
        return partial(profiles.read_profile, path) if profiles.is_profile(text) else None
    except (InputError, ValueError):  # whoever reads it as something else will say why it cannot be read
        return None


def _parse(text: str, path: Path) -> tuple[Floats, float | None]:
    rows: list[list[float]] = []
    moho = None
    for number, full in enumerate(text.splitlines(), 1):
        line = re.split(r"#|//", full)[0].strip()
        spaced = re.search(r"\d,\d", line) and re.search(r"[\s;]", line) and "." not in line  # decimal commas
        words = re.split(r"[\s;,]+", line.replace(",", ".") if spaced else line)
        try:
            row = [float(word) for word in words if word]
        except ValueError:
            if words[0].lower() in ("mantle", "moho") and rows:
                moho = rows[-1][0]
            elif rows and not (len(words) == 1 and (words[0].lower() in _BOUNDARIES or words[0][0].isalpha())):
                raise InputError(f"{where(path, number)}: expected depth, vp and vs, found {line[:60]!r}") from None
            continue
        if not row or (len(row) < 3 and not rows):  # a title may be a number
            continue
        _check_row(row, rows, where(path, number))
        if len(rows) > 1 and rows[-2][0] == row[0]:
            rows.pop()
        rows.append([*row, np.nan][:4])
    if len(rows) < 2:
        raise InputError(f"{path}: found no model; it needs two or more rows of depth (km), vp and vs (km/s)")
    return np.array(rows), moho


def _check_row(row: list[float], earlier: list[list[float]], place: str) -> None:
    if len(row) < 3:
        raise InputError(f"{place}: expected depth, vp and vs, found only {len(row)} of them")
    depth, vp, vs = row[:3]
    if not HIGHEST_KM <= depth <= RADIUS_KM + 10:
        raise InputError(f"{place}: depth {depth:g} is outside {HIGHEST_KM:g} to {RADIUS_KM:g}. Is it in km?")
    if earlier and depth < earlier[-1][0]:
        raise InputError(f"{place}: depth {depth:g} is less than the one before. Is it a radius?")
    if not (0 < vp < 30 and 0 <= vs < vp):
        raise InputError(f"{place}: vp {vp:g} and vs {vs:g} must be in km/s, with vs below vp")


def from_rows(name: str, path: Path, rows: Floats, moho: float | None = None) -> RadialModel:
    """From depth, vp and vs, completed as `read_radial` says. Messages name `path`."""
    rows, sea_floor = rows[:, :3].copy(), 0.0
    if not rows[:, 2].any():
        raise InputError(f"{path}: vs is 0 everywhere")
    if rows[0, 2] == 0:
        rows = rows[np.argmax(rows[:, 2] > 0) :]
        sea_floor = float(rows[0, 0])
    if rows[0, 0] > 0:
        rows = np.vstack([[0, *rows[0, 1:]], rows])
    if rows[-1, 0] < RADIUS_KM - 10:
        rows = _continued(rows, path)
    rows = np.vstack([rows[rows[:, 0] < min(rows[-1, 0], RADIUS_KM)], [RADIUS_KM, *rows[-1, 1:]]])
    depth, vp, vs = rows.T.copy()
    with naming(path):
        return RadialModel(name, depth, vp, vs, moho, sea_floor)


def _continued(rows: Floats, path: Path) -> Floats:
    """Rows that stop short, carried on to the centre without a low-velocity zone that the file does not have."""
    deep, (last, vp, vs) = _built_in("ak135"), rows[-1]
    is_half_space = len(rows) > 1 and rows[-2, 0] == last
    end = max(last, HALF_SPACE_KM) if is_half_space else last
    upper = deep.depth_km <= 660
    if deep.speed("P", end) < vp <= deep.vp[upper].max():
        end = round(float(np.interp(vp, deep.vp[upper], deep.depth_km[upper])), 3)
    if (vs == 0) != (deep.speed("S", end) == 0) and (rows[:, 2] == 0).any():
        raise InputError(f"{path}: it ends in a core that does not match ak135's; continue it to {RADIUS_KM:g} km")
    held = f"its last speeds hold down to {end:g} km, and " * bool(end > last)
    log.warning(f"{path} ends at {last:g} km; {held}below that, ak135 holds")
    if end > last:
        rows = np.vstack([rows, [end, vp, vs]])
    elif is_half_space:
        rows = rows[:-1]
    below = np.column_stack([deep.depth_km, deep.vp, deep.vs])[deep.depth_km > end]
    return np.vstack([rows, [end, deep.speed("P", end), deep.speed("S", end)], below])
