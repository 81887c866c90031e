"""The layered models of other locators. Each reader gives rows of depth, vp and vs, and the Moho if it is named."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError, log
from ttengine.base.io.numbers import rows

Profile = tuple[Floats, float | None]
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)"
_SPEED = r"( \d\.\d[ \d]|\d\.\d[ \d]{2}|1\d\.\d\d)"
"""In five columns."""
_GRADIENT_KM = 100.0
"""A gradient in a half-space is followed for so long."""


def reader_of(head: str) -> Callable[[str], Profile] | None:
    """The reader for a file that starts so."""
    signs = {
        rf"^[ \t]*LAYER([ \t]+{_NUMBER}){{5}}": _nonlinloc,
        rf"\A.*\n( *{_NUMBER} +{_NUMBER} +{_NUMBER}(?: *CONR)? *\n)+ *{_NUMBER} +{_NUMBER} +{_NUMBER} *MOHO *$": _mloc,
        r"^[ -].{5}[ \d]\d[ \d.]{5}[NS][ \d]{2}\d[ \d.]{5}[EW].*\n *\n[ \d]{1,5}\.": _seisan,
        rf"\A.*\n *[1-9]\d{{0,2}}([ \t]+[A-Za-z].*| *)\n *{_NUMBER}([ \t]+{_NUMBER}){{2}}( +[A-Za-z].*| *)\n": _velest,
        rf"\A.*[A-Za-z].*\n{_SPEED}[ 0]{{1,3}}\.0* *\n({_SPEED}[ \d.]{{3,5}} *\n)*\s*\Z": _hypoinverse,
    }
    return next((read for sign, read in signs.items() if re.search(sign, head, re.MULTILINE)), None)


def stacked(top_km: Sequence[float] | Floats, speeds: Floats, gradients: Floats | float = 0.0) -> Floats:
    """Rows for layers with these tops, speeds (layer, wave) and gradients. The last is a half-space."""
    top, gradients = np.asarray(top_km, float), np.broadcast_to(gradients, speeds.shape)
    if not len(top) or not np.isfinite(top).all() or (np.diff(top) <= 0).any():
        raise InputError("the layers' depths must increase")
    thickness = np.diff(top, append=top[-1] + _GRADIENT_KM * gradients[-1].any())
    ends = np.column_stack([top, speeds]), np.column_stack([top + thickness, speeds + gradients * thickness[:, None]])
    ends[1][:-1, 0] = top[1:]
    table = np.stack(ends, axis=1).reshape(-1, 3)
    return table if thickness[-1] or len(top) == 1 else table[:-1]


def shear_speeds(vp: Floats, vs: Floats, name: str) -> Floats:
    """Where a model gives none at all, blank or 0, they are those of a Poisson solid."""
    if (vs > 0).any():
        return vs
    log.warning(f"{name} has no S speeds; taking vp/vs = 1.732")
    return vp / np.sqrt(3)


def _velest(text: str) -> Profile:
    """A title; the count of layers, and for each its speed, top and damping; then perhaps the same for S."""
    lines, waves = [(n, line) for n, line in enumerate(text.split("\n")[1:], 2) if line.strip()], list[Floats]()
    while lines and len(waves) < 2:
        (number, line), *lines = lines
        (count,) = _row(" ".join(line.split()[:1]), number, 1, "the number of layers")
        if not 0 < count <= len(lines) or count % 1:
            raise InputError(f"line {number}: it counts {count:g} layers, and {len(lines)} lines follow")
        block, lines = lines[: int(count)], lines[int(count) :]
        waves.append(np.array([_row(" ".join(row.split()[:2]), n, 2, "a speed and a depth") for n, row in block]))
    if any((np.diff(wave[:, 1]) <= 0).any() for wave in waves):
        raise InputError("the layers' depths must increase")
    top = np.unique(np.concatenate(waves)[:, 1])
    vp, *vs = (wave[np.maximum(np.searchsorted(wave[:, 1], top, "right") - 1, 0), 0] for wave in waves)
    return stacked(top, np.column_stack([vp, shear_speeds(vp, vs[0] if vs else 0 * vp, "the VELEST model")])), None


def _hypoinverse(text: str) -> Profile:
    """`.crh`: a title, then each layer's speed and top in two fields of five columns. Its vp/vs is not in the file."""
    lines = [(n, f"{line[:5]} {line[5:10]}") for n, line in enumerate(text.split("\n")[1:], 2) if line.strip()]
    vp, top = np.array([_row(line, number, 2, "a speed and a depth") for number, line in lines]).T
    return stacked(top, np.column_stack([vp, shear_speeds(vp, 0 * vp, "the HYPOINVERSE model")])), None


def _nonlinloc(text: str) -> Profile:
    """`LAYER` statements. As in NonLinLoc, a vp/vs in `LOCMETH` overrules their vs."""
    layers = []
    for number, line in enumerate(text.split("\n"), 1):
        if (words := line.partition("#")[0].split())[:1] == ["LAYER"]:
            layers.append(_row(" ".join(words[1:6]), number, 5, "depth, vp, its gradient, vs and its gradient"))
    top, vp, vp_gradient, vs, vs_gradient = np.reshape(layers, (-1, 5)).T
    method = re.search(rf"^[ \t]*LOCMETH(?:[ \t]+\S+){{5}}[ \t]+({_NUMBER})", text, re.MULTILINE)
    if method and (ratio := float(method[1])) > 0:
        vs, vs_gradient = vp / ratio, vp_gradient / ratio
    return stacked(top, np.column_stack([vp, vs]), np.column_stack([vp_gradient, vs_gradient])), None


def _mloc(text: str) -> Profile:
    """A title, then depth, vp and vs. `MOHO` marks the last row of the crust."""
    found, moho = [], None
    for number, line in enumerate(text.split("\n")[1:], 2):
        if line.strip():
            found.append(_row(re.sub(r"(MOHO|CONR)\s*$", "", line), number, 3, "depth, vp and vs"))
            moho = found[-1][0] if "MOHO" in line else moho
    return np.array(found), moho


def _seisan(text: str) -> Profile:
    """After the stations of `STATION0.HYP`: vp, depth, perhaps vs, and `N` at the Moho; then vp/vs."""
    lines = text.split("\n")
    first = next(n for n in range(2, len(lines)) if reader_of("\n".join(lines[n - 2 : n + 1])) is _seisan)
    stop = next((n for n in range(first, len(lines)) if not lines[n].strip()), len(lines))
    layers = [_seisan_row(line, number) for number, line in enumerate(lines[first:stop], first + 1)]
    vp, top, vs = np.array(layers).T
    if not vs.all():
        (ratio,) = _row("".join(lines[stop + 1 : stop + 2])[15:20], stop + 2, 1, "vp/vs in columns 16 to 20")
        vs = np.where(vs == 0, vp / max(ratio, 1.0), vs)
    if re.search(r"TEST\(40\) *= *1", text):
        log.warning(
            "STATION0.HYP: by TEST(40), SEISAN counts depths from its highest station; here they count from sea level"
        )
    named = top[[bool(re.match(r"[\d. ]*N\b", line)) for line in lines[first:stop]]]
    return stacked(top, np.column_stack([vp, vs])), float(named[0]) if len(named) else None


def _seisan_row(line: str, number: int) -> list[float]:
    """Three fields of seven columns. They go by their blanks unless they touch, since typed ones often run over."""
    text = re.sub(r"[^\d.\s-].*", "", line[:21] + line[21:].partition(" ")[0] * (line[20:21] != " "))
    words = text.split()
    if any(word.count(".") > 1 for word in words) or not text[7:14].strip():
        words = [text[start : start + 7].strip() or "0" for start in (0, 7, 14)]
    return _row(" ".join([*words, "0"][:3]), number, 3, "vp, depth and vs")


def _row(line: str, number: int, count: int, what: str) -> list[float]:
    found = [value for _, row in rows(line, number) for value in row]
    if len(found) != count or not all(abs(value) < 1e6 for value in found):
        raise InputError(f"line {number}: expected {what}, found {line.strip()[:60]!r}")
    return found
