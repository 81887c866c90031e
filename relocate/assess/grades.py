"""A grade for each location, from A to D, with its causes; and the rules by which a location is rejected."""

from collections.abc import Mapping

import numpy as np

from ttengine.base.arrays import Bools, Floats

RUNAWAY_KM, RUNAWAY_ELLIPSES = 100.0, 2.5
"""A move beyond both of these is a runaway, unless clearly more picks fit after it than before."""
FITS_S = 3.0
WIDEST_KM = 2000.0
NOT_LOCATED = (
    f"its picks do not fix the epicentre within {WIDEST_KM:,.0f} km. If its origin may be far off, leave it blank"
)


def grades(
    figures: Mapping[str, np.ndarray], depth_km: Floats, shift_km: Floats, two_minima: Bools, accepted: Bools
) -> dict:
    """The columns `grade` and `grade_causes`. Each cause has limits for B, C and D, and the worst cause counts."""
    major, rule = figures["ellipse_major_km"], figures["depth_rule"].astype(str)
    held = np.char.startswith(rule, "prior") | (np.char.startswith(rule, "fixed") & (rule != "fixed: as given"))
    causes = {
        "gap": np.maximum(_level(figures["gap_deg"], 180, 180, 270), _level(figures["secondary_gap_deg"], 180)),
        "few picks": _level(-figures["n_data"], -12, -8, -5),
        "unresolved depth": (held | (figures["depth_error_km"] > np.maximum(15, 0.25 * depth_km))) * 1,
        "poor fit": np.maximum(_level(figures["misfit"], 1.4, 1.8, 3), _level(figures["blunders"], 0.2, 0.3, 0.45)),
        "far move": _level(shift_km / np.maximum(major, 5), 3, 5),
        "two minima": two_minima * 2,
        "wide ellipse": _level(major, 12, 25, 60),
    }
    worst, text = np.max(list(causes.values()), axis=0), np.full(len(major), "", object)
    for name, level in causes.items():
        text[level > 0] += f"; {name}"
    text = np.array([said.removeprefix("; ") for said in text], object)
    return {"grade": np.array(list("ABCD"), object)[np.where(accepted, worst, 3)], "grade_causes": text}


def _level(value: np.ndarray, *limits: float) -> np.ndarray:
    """1 over the first limit, 2 over the second and 3 over the third."""
    return np.max([np.where(value > limit, k, 0) for k, limit in enumerate(limits, 1)], axis=0)


def objections(
    rms_s: Floats, before_s: Floats, rms: str, across_km: Floats, down_km: Floats, limits: tuple[float, float, float]
) -> np.ndarray:
    """The method's own rules that each event breaks. `rms` is what to call that."""
    rise, far, deep = limits
    text = np.full(len(rms_s), "", object)
    for k in np.flatnonzero((rms_s >= before_s + rise) | (across_km >= far) | (down_km >= deep)):
        rules = [
            (across_km[k] >= far, f"epicentre shift of {across_km[k]:.1f} km is not under {far:g} km"),
            (down_km[k] >= deep, f"depth shift of {down_km[k]:.1f} km is not under {deep:g} km"),
            (
                rms_s[k] >= before_s[k] + rise,
                f"{rms} of {rms_s[k]:.2f} s is not under the 1-D {rms} of {before_s[k]:.2f} s + {rise:g} s",
            ),
        ]
        text[k] = "; ".join(words for broken, words in rules if broken)
    return text


def runaways(shift_km: Floats, major_km: Floats, fitted_before: Floats, fitted_after: Floats) -> np.ndarray:
    """Text for each event that ran far from a start which its picks did not speak against."""
    text = np.full(len(shift_km), "", object)
    far = (shift_km > RUNAWAY_KM) & ~(shift_km <= RUNAWAY_ELLIPSES * major_km)
    # A move has three degrees of freedom, with which it can make three more picks fit by chance.
    clearly = np.where(2 * fitted_before < fitted_after, 3, np.maximum(4, np.sqrt(fitted_after) / 2))
    for k in np.flatnonzero(far & (fitted_after - fitted_before < clearly)):
        text[k] = f"a runaway: a shift of {shift_km[k]:.1f} km from a start that fitted the picks"
    return text
