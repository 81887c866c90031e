"""Phase names: IASPEI's, the other spellings that bulletins use, and what a name says of the ray's way."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttengine.base.arrays import Floats

_SPELLINGS = {
    "P": "P1",
    "S": "S1 S/SKS S/(SKS)",
    "Pg": "PG pg",
    "Sg": "SG sg",
    "Pb": "PB pb P*",
    "Sb": "SB sb S*",
    "Pn": "PN pn",
    "Sn": "SN sn",
    "Pdif": "Pdiff PDIF PDIFF pdif pdiff",
    "Sdif": "Sdiff SDIF SDIFF sdif sdiff",
    "pP": "AP Ap ap *PP",
    "sP": "XP Xp xp *SP",
    "sS": "XS Xs xs *SS",
    "pwP": "PWP",
    "pPdif": "pPdiff",
    "sPdif": "sPdiff",
    "PcP": "PCP pcp",
    "PcS": "PCS pcs",
    "ScP": "SCP scp",
    "ScS": "SCS scs",
    "PP": "PR1",
    "SS": "SR1",
    "PgPg": "PGPG",
    "SgSg": "SGSG",
    "PnPn": "PNPN",
    "SnSn": "SNSN",
    "PKPdf": "PKP pkp PKIKP PKPDF pkpdf PKPabc P'",
    "PKPab": "PKP2 pkp2 PKPAB pkpab",
    "PKPbc": "PKP1 pkp1 PKPBC pkpbc",
    "PKPdif": "PKPdiff",
    "PKiKP": "PKPcd PKPCD",
    "pPKPdf": "pPKP pPKIKP APKP",
    "sPKPdf": "sPKP sPKIKP SPKP",
    "SKSac": "SKS SKSAC sks",
    "SKSdf": "SKIKS SKSDF",
    "P'P'df": "PKPPKP PKPPKPdf P'P'",
    "P'P'bc": "PKPPKPbc",
    "P'P'ab": "PKPPKPab",
}
ALIASES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
P_OR_PKP = "P/PKP"
"""The first arrival at any distance: P, or PKPdf beyond `PKP_FROM_DEG`."""
PKP_FROM_DEG = 110.0
MAX_LEGS = 16

_last_listed: tuple[pd.Index | None, list[str]] = None, []

_CORE = r"K(?:iK|[IJ]+K)?"
_GRAMMAR = re.compile(rf"[ps]|[LR]g|[PS]m[PS]|(?:[ps]w?)?(?:[PS](?:c|(?:{_CORE})+)[PS]|[PS](?:[gbn]|dif)?)+")


@dataclass(frozen=True)
class Phase:
    """A name taken apart."""

    letters: tuple[str, ...]
    """One for each leg or reflection, such as ("p", "P", "K", "I", "K", "P") or ("Pn", "Pn")."""
    branch: str = ""
    """Of an outer-core phase: "ab", "bc" or "dif"."""
    water: bool = False
    """It bounces off the surface of the sea."""


@lru_cache(maxsize=4096)
def parse(name: str) -> Phase | None:
    """The legs of an IASPEI name, or None if it is not that of a wave that we can time."""
    if len(name) > 40:
        return None
    way, branch = name.replace("P'", "PKP").replace("S'", "SKS"), ""
    way = re.sub(r"([2-7])K", lambda count: "K" * int(count[1]), way)
    if "K" in way and (suffix := re.search(r"(ab|bc|ac|df|dif)$", way)):
        way, branch = way[: suffix.start()], suffix[1]
        if re.search("[iIJ]", way):
            return None
        if branch == "df":
            way = way.replace("K", "KIK")
    if not _GRAMMAR.fullmatch(way):
        return None
    letters = tuple(re.findall(r"[PS](?:[gbn]|dif)?|[LR]g|[psKIJcim]", way))
    if sum(letter not in ("c", "i") for letter in letters) > MAX_LEGS:
        return None
    return Phase(letters, "" if branch in ("ac", "df") else branch, "w" in way)


def last_wave(name: str) -> int:
    """0 if the phase reaches its station as P, else 1."""
    phase = parse(name)
    return int(phase is not None and phase.letters[-1][0] not in "Pp")


@lru_cache(maxsize=4096)
def standard_name(reported: str) -> str:
    """The IASPEI spelling of a reported name. An unknown name comes back as it is, trimmed."""
    name = reported.strip()
    plain = re.sub(r"[()?]", "", name)  # marks of doubt
    bare = re.sub(r"^[eiqEIQ+-][ _]?(?=[PSps])", "", plain)  # of onset: iP, ePn
    unsigned = re.sub(r"(?<=.)([cdur]{1,2}|[CDU+-])$", "", bare)  # of first motion: Pc, iPnd
    for candidate in (name, plain, bare, bare[:-1] * (len(bare) - len(unsigned) == 2), unsigned):
        candidate = ALIASES.get(candidate, candidate.replace("diff", "dif"))
        if candidate in ("p", "s") and candidate != name:
            return candidate.upper()
        if candidate == P_OR_PKP or parse(candidate):
            return candidate
    return name


def listed(names: pd.Categorical) -> list[str]:
    """Its categories."""
    global _last_listed
    index, (known, found) = names.dtype.categories, _last_listed
    if index is not known:  # pandas takes as long over this as the kernel does over a few rays
        _last_listed = _, found = index, np.asarray(index.array).tolist()
    return list(found)


def categories(names: ArrayLike) -> pd.Categorical:
    """Reported names, one or many, in their IASPEI spelling. A missing name becomes ""."""
    if isinstance(names, str):
        return _alone(names)
    given = getattr(names, "array", names)
    if not isinstance(given, pd.Categorical):
        given = pd.Categorical(given if isinstance(given, pd.api.extensions.ExtensionArray) else np.ravel(names))
    return _rename(given, [standard_name(str(name)) for name in listed(given)])


def resolve(names: ArrayLike, distance_deg: Floats) -> pd.Categorical:
    """As `categories`, and with the names whose meaning depends on the distance settled."""
    phases = categories(names)
    if P_OR_PKP not in phases.categories:
        return phases
    far = (phases == P_OR_PKP) & (distance_deg > PKP_FROM_DEG)
    return replace(_rename(phases, ["P" if name == P_OR_PKP else name for name in phases.categories]), far, "PKPdf")


def replace(phases: pd.Categorical, rows: ArrayLike, name: str) -> pd.Categorical:
    """A copy with the name of these rows changed."""
    phases = phases.copy() if name in phases.categories else phases.add_categories([name])
    phases[rows] = name
    return phases


@lru_cache(maxsize=256)
def _alone(name: str) -> pd.Categorical:
    """Shared, so not to be changed."""
    return pd.Categorical([standard_name(name)])


def _rename(given: pd.Categorical, names: list[str]) -> pd.Categorical:
    if names == listed(given) and given.codes.min(initial=0) >= 0:
        return given
    unique, codes = np.unique([*names, ""], return_inverse=True)
    return pd.Categorical.from_codes(codes[given.codes], pd.Index(unique.tolist()), validate=False)


def last_waves(phase: pd.Categorical) -> np.ndarray:
    return np.array([last_wave(name) for name in listed(phase)], int)[phase.codes]
