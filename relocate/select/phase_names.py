"""The phases that bulletins report: how far out each is used, its a-priori error, and what it may be mistaken for."""

import re
from functools import lru_cache

import numpy as np

from relocate.core.settings import Method
from ttengine import phases
from ttengine.base.arrays import Floats

FIRST = ("Pg", "Pb", "Pn", "Pdif", "P", "PKPdf", "Sg", "Sb", "Sn", "Sdif", "S")
"""What a station may see first. A branch stands before the general name, and wins where both are one ray."""
COMMON = ("pP", "sP", "pwP", "PcP", "PP", "PKiKP", "PKPbc", "PKPab", "pPKPdf", "sS", "ScP", "ScS", "SS", "SKSac")
"""Any pick may turn out to be one of these."""
_RARE = """
    pPn sPn sSn pPb sPb sSb pPg sPg sSg PnPn SnSn PbPb SbSb PgPg SgSg pPdif sPdif sSdif pS pSdif PS SP PcS PKPdif
    sPKPdf pPKPbc sPKPbc pPKPab sPKPab pPKiKP sPKiKP SKiKP SKPdf SKPbc SKPab PKSdf PKSbc PKSab SKSdf pSKSac sSKSac
    pSKSdf sSKSdf PKKPdf PKKPbc PKKPab SKKPdf SKKPbc SKKPab PKKSdf PKKSbc PKKSab SKKSac SKKSdf P'P'df P'P'bc P'P'ab
    S'S'ac S'S'df PnS SPn
"""
"""Only picks reported as a branch of the same phase are taken for these."""
STANDARD = (*FIRST, *COMMON, *_RARE.split())


@lru_cache(maxsize=4096)
def stem(name: str) -> str:
    """Without its branch: PKP for PKPbc, pP for pPn."""
    return re.sub(r"(?<=[PS'])(ab|bc|ac|df|dif|[gbn])", "", name)


def is_depth_phase(name: str) -> bool:
    return len(name) > 1 and name[0] in "ps"


def hint(reported: str) -> str | None:
    """What a reported name suggests: a phase; "" if it is blank; None if it is no body wave, or none that we trace."""
    name = phases.standard_name(reported.strip("()? "))
    name = {"Lg": "Sg", "LG": "Sg", "p": "P", "s": "S", phases.P_OR_PKP: "P"}.get(name, name)
    return name if not name or (phases.parse(name) and not re.fullmatch("Rg|[PS]m[PS]", name)) else None


def penalty(reported: str, name: str) -> float:
    """Minus the log of the odds that a pick so reported is this phase, before its time is looked at."""
    if reported == name:
        return 0.0
    if stem(reported) == stem(name):
        return 0.3
    if name not in FIRST + COMMON:
        return np.inf
    if not reported:
        return 3.0 if name in COMMON else 1.0
    if stem(reported) in ("P", "PKP", "PKiKP") and stem(name) in ("P", "PKP", "PKiKP"):
        return 1.0
    return 2.0 if _last_leg(reported) == _last_leg(name) else 3.5


def reach_deg(name: str, method: Method) -> tuple[float, float]:
    """The distances between which a phase is used, where the model has it."""
    far = {"P": method.max_p_deg, "S": method.max_s_deg}.get(stem(name), np.inf)
    if re.search("[PS][gb](?!c)", name):  # rays that stay in the crust fade
        far = min(far, 9.0)
    elif stem(name) in ("P", "S") or re.fullmatch("[ps][PS]dif", name):
        far = min(far, 144.0)
    return (15.0 if name in ("pP", "sP", "pwP", "pS", "sS") else 25.0 if name in ("PP", "SS") else 0.0), far


def prior_error_s(name: str, distance_deg: Floats, method: Method) -> Floats:
    """At the default settings, iLoc's figures for the main phases; the others follow from their kind."""
    mantle = (distance_deg >= 15) & (distance_deg < 28)  # the upper mantle's triplications
    if stem(name) in ("P", "S"):
        plain, tangled, diffracted = (0.8, 1.2, 2.8) if stem(name) == "P" else (1.5, 1.8, 2.8)
        scale = (method.sigma_p_s if stem(name) == "P" else method.sigma_s_s) / plain
        return scale * np.where(
            (distance_deg > 100) | name.endswith("dif"), diffracted, np.where(mantle, tangled, plain)
        )
    close = distance_deg < {"PP": 40, "SS": 40}.get(stem(name), 15 * is_depth_phase(name))
    steps = close.astype(int) + name.startswith("S") + (is_depth_phase(name) and "K" in name) + (name in ("PS", "SP"))
    error = 2.8 if name.endswith("dif") else np.array([1.3, 1.8, 2.5])[np.minimum(steps, 2)]
    return method.sigma_other_s / 1.3 * error * np.ones_like(distance_deg)


def _last_leg(name: str) -> str:
    return stem(name).rstrip("'")[-1].upper()
