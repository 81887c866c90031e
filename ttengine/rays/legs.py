"""A phase name turned into legs and a range of rays in one stack of layers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ttengine import _rays
from ttengine.geometry import RADIUS_KM
from ttengine.model.surface import CRUST_LAYERS
from ttengine.phases import Phase
from ttengine.rays.layers import P_MARGIN, Layers

DOWN, UP, DIVE, DIRECT = range(4)
"""Kinds of leg. A dive goes down, turns and comes up; a direct leg joins its ends without turning."""
SOURCE, RECEIVER, SURFACE = -1, -2, -3
"""Ends of a leg that differ from ray to ray. Any other end is the number of a layer boundary."""

DIFFRACTION_RANGE = np.radians(60.0)
"""How far a wave is diffracted along the core."""
CRUSTAL_RANGE = _rays.CRUSTAL_RANGE_RAD
"""How far Pg and Pb go on along the base of their layer."""
GROUP_WAVES = {"Lg": (3.5, 70.0, 30.0), "Rg": (3.0, 15.0, 10.0)}
"""The group velocity in km/s, the deepest source in km and the greatest distance in degrees."""
_LOWER_CRUST = len(CRUST_LAYERS) - 1
_IN_CRUST = {"": (0, _LOWER_CRUST + 1), "g": (0, _LOWER_CRUST), "b": (_LOWER_CRUST, _LOWER_CRUST + 1)}


class Leg(NamedTuple):
    kind: int
    wave: int
    start: int
    end: int


@dataclass(frozen=True)
class Branch:
    """One way for a phase to travel, as `_rays.Plan` takes it."""

    legs: list[Leg]
    rays: tuple[int, int] = (0, -1)
    """The first and last tabulated ray."""
    layers: tuple[int, int] = (0, 0)
    """Where the deeper end of a direct wave may lie."""
    slope: int = 0
    turns: bool = True
    head_waves: tuple[tuple[int, float], ...] = ()
    """Tabulated rays that go on along a boundary, and how far in radians."""


@dataclass(frozen=True)
class Extras:
    """What `_rays.Plan` takes beside the branches."""

    water: bool = False
    crust: tuple[int, int, int] = (0, 0, 0)
    """The wave of its last leg, and the range of layers of a laterally varying crust in which that may bottom."""
    first_wave: int = -1
    """In such a crust: of a leg before that, up to the surface or down to the Moho."""
    off_moho: bool = False
    bottoms_km: tuple[float, ...] | None = None
    """It is the first arrival of one leg that bottoms between these depths."""
    group: tuple[float, float, float] = (0, 0, 0)
    """A group slowness in s/rad, with the deepest source in km and the greatest distance in radians."""


def plan(phase: Phase, layers: Layers) -> _rays.Plan:
    """All branches of a phase. It has none if the model lacks a boundary that it needs."""
    letters, branches, extras = phase.letters, [], Extras(water=phase.water)
    if letters[0] in GROUP_WAVES:
        speed, deepest_km, farthest_deg = GROUP_WAVES[letters[0]]
        return _rays.Plan(layers.table, [], Extras(group=(RADIUS_KM / speed, deepest_km, np.radians(farthest_deg))))
    wave, region = _wave(letters[-1]), letters[-1][1:]
    if len(letters) == 1:
        extras = Extras(crust=(wave, *_IN_CRUST.get(region, (0, 0))))
        if region != "dif":
            branches.append(Branch([Leg(DIRECT, wave, SOURCE, RECEIVER)], layers=_region(region, layers)))
        if region != "dif" and letters[0][0] in "PS":
            extras = replace(extras, bottoms_km=tuple(layers.depth_km[[*_region(region, layers)]]))
    elif "m" in letters:
        extras = Extras(crust=(wave, 0, 0), first_wave=_wave(letters[0]), off_moho=True)
    elif len(letters) == 2 and letters[0] in "ps" and region in ("g", "b") and not phase.water:
        extras = Extras(crust=(wave, *_IN_CRUST[region]), first_wave=_wave(letters[0]))
    if letters not in (("p",), ("s",)) and (branch := _tabulated(phase, layers)):
        branches.append(branch)
    return _rays.Plan(layers.table, branches, extras)


def _wave(letter: str) -> int:
    return int(letter[0] in "sSJ")


def _region(suffix: str, layers: Layers) -> tuple[int, int]:
    """The layers in which a mantle leg with this suffix bottoms."""
    model = layers.model
    moho, conrad = (0 if depth <= 0 else layers.boundary(depth) for depth in (model.moho_km, model.conrad_km))
    base = layers.n_mantle if model.cmb_km else len(layers)
    jumps = model.jumps_km()
    transition = layers.boundary(jumps[(jumps > 300) & (jumps < 500)].min(initial=410.0 if not len(jumps) else 500.0))
    return {"g": (0, conrad), "b": (conrad, moho), "n": (moho, max(moho, transition))}.get(suffix, (0, base))


def _tabulated(phase: Phase, layers: Layers) -> Branch | None:
    model, letters = layers.model, phase.letters
    if (model.cmb_km is None and {"c", "K", "Pdif", "Sdif"} & set(letters)) or (
        model.icb_km is None and {"i", "I", "J"} & set(letters)
    ):
        return None
    cmb, icb = layers.n_mantle, layers.boundary(model.icb_km) if model.icb_km else len(layers)
    legs: list[Leg] = []
    at, low, high = SOURCE, 0.0, np.inf
    for number, letter in enumerate(letters):
        if letter in ("c", "i", "m"):
            continue
        following = letters[number + 1] if number + 1 < len(letters) else ""
        wave, top = _wave(letter), SURFACE if following else RECEIVER
        if letter in ("p", "s"):
            kind, end, shell, bottoms = UP, SURFACE, 0, (0, 0)
        elif "m" in letters:
            moho = _region("n", layers)[0]
            if moho == 0:
                return None
            kind, end, shell, bottoms = *((UP, top) if number else (DOWN, moho)), 0, (0, moho)
        elif letter in ("I", "J"):
            kind, end, shell, bottoms = DIVE, icb, icb, (icb, len(layers))
        elif letter == "K":
            kind, end = (UP, cmb) if at == icb and letters[number - 1] != "K" else (DIVE, cmb)
            kind, end = (DOWN, icb) if kind == DIVE and following in ("i", "I", "J") else (kind, end)
            shell, bottoms = cmb, (cmb, icb)
        else:
            kind, end = (UP, top) if at == cmb else (DOWN, cmb) if following in ("c", "K") else (DIVE, top)
            shell, bottoms = 0, _region(letter[1:], layers) if kind == DIVE else (0, cmb)
        if kind == DIVE:
            first, stop = bottoms
            if first >= stop:
                return None
            low = max(low, 0.0 if stop == len(layers) else layers.least(wave, shell, stop))
            critical = float(np.sqrt(layers.e2[first, 0, wave])) * (1 + 2 * P_MARGIN)
            high = min(high, layers.least(wave, shell, first), critical)
        else:
            high = min(high, layers.least(wave, *bottoms))
        legs.append(Leg(kind, wave, at, end))
        at = end

    j0, j1 = int(np.searchsorted(layers.p, low)), int(np.searchsorted(layers.p, high, "right")) - 1
    if j0 > j1:
        return None
    diffracted = phase.branch == "dif" or any(letter.endswith("dif") for letter in letters)
    head_waves = [(j0, DIFFRACTION_RANGE)] if diffracted else []
    if len(letters) == 1 and not diffracted:  # first arrivals also run along the bottom of a fast lid
        region = letters[0][1:]
        far = CRUSTAL_RANGE if region in ("g", "b") else DIFFRACTION_RANGE
        lids = np.searchsorted(layers.p, layers.lids(legs[0].wave, *_region(region, layers)))
        head_waves = [(int(j), far) for j in {*lids, *[j0] * (region != "n" and low > 0)} if j0 <= j <= j1]
    slope = {"ab": 1, "bc": -1}.get(phase.branch, 0)
    return Branch(legs, (j0, j1), slope=slope, turns=not diffracted, head_waves=tuple(sorted(head_waves)))
