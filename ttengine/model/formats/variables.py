"""Telling from names and attributes which variables of a file hold speeds, and in what units."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError
from ttengine.geometry import HIGHEST_KM, RADIUS_KM
from ttengine.model.formats.hints import BUILD, Hints
from ttengine.model.volume import UNITS

Attributes = Mapping[object, object]
METRES, KILOMETRES = r"m|met(er|re)s?", r"km|kilomet(er|re)s?"
HEIGHTS = r"elev|height|altitude"
"""The names of vertical axes that point up."""
_LENGTHS_KM = {KILOMETRES: 1.0, METRES: 0.001, "ft|feet": 0.0003048}
_SPELLINGS = {
    "km/s": r"km ?(/|\.|\*|per )? ?s(ec(ond)?)?( ?(\^|\*\*)?-1)?|kilomet.*",
    "m/s": r"m ?(/|\.|\*|per )? ?s(ec(ond)?)?( ?(\^|\*\*)?-1)?|met(er|re).*",
    "percent": r".*(%|per ?cent).*",
    "fraction": r"fraction(al)?",
}
_NOT_A_SPEED = r"\bratio|vp ?/ ?vs|error|uncert|\bstd|resolution|attenuat|quality|anisotrop|\bq"
_VERTICAL_SHARE = {"P": 1 / 5, "S": 2 / 3}
"""Of the squared speed, in the Voigt average."""


@dataclass
class Variables:
    """The attributes of a file's 3-D variables by name, and the remarks made in reading them."""

    attributes: Mapping[str, Attributes]
    hints: Hints
    remarks: list[str] = field(default_factory=list)

    def values(self, load: Callable[[str], Floats]) -> dict[str, Floats]:
        """What `GridFile.values` holds."""
        if not self.attributes:
            raise InputError("it holds no values that vary with depth, latitude and longitude")
        parts = {wave: names for wave in "PS" if (names := self._parts(wave))}
        if not parts and len(self.attributes) == 1:
            parts = {self.hints.wave_or(None): list(self.attributes)}
        if not parts:
            raise InputError(
                f"cannot tell which of {', '.join(self.attributes)} is vp or vs. Pass --vp NAME or --vs NAME to {BUILD}"
            )
        values = {}
        for wave, names in parts.items():
            kind, scale = UNITS[self._units(names[0])]
            grid, *horizontal = (load(name) * np.float32(scale) for name in names)
            if horizontal:
                share, power = _VERTICAL_SHARE[wave], 2 if kind == "v" else 1
                grid = (share * grid**power + (1 - share) * horizontal[0] ** power) ** (1 / power)
            values[f"{kind}{wave.lower()}"] = grid
        if "vp" in values and "S" not in parts and not self.hints.variables and (ratio := self._named("vpvs", "vp_vs")):
            given = load(ratio[0])
            values["vs"] = values["vp"] / np.where(given > 0, given, np.nan)
        return values

    def depths(self, name: str, attributes: Attributes, given: Floats) -> Floats:
        """km below sea level, from an axis of depths, heights or radii."""
        stated = attribute(attributes, "units") or " ".join(re.split(r"[\W_]+", name.lower())[1:]).strip()
        units = [
            size for pattern, size in _LENGTHS_KM.items() if re.search(rf"\b({pattern})\b", stated.replace("_", " "))
        ]
        depth, positive = np.asarray(given, float) * (units or [1.0])[0], attribute(attributes, "positive")
        if stated and not units:
            self.remarks.append(f"{name} is in {stated!r}, which is taken as km")
        if re.match(HEIGHTS, name.lower()) or re.search(r"\babove\b|\basl\b|positive.up", stated):
            positive = positive or "up"
        if abs(depth).max(initial=0) > RADIUS_KM + 10:
            raise InputError(f"{name} reaches {abs(depth).max():g} km. If it is in metres, the file must say so")
        if name.lower().startswith("radius"):
            depth = RADIUS_KM - depth
        elif positive == "up":
            depth = -depth
        elif not positive and depth.min(initial=0) < HIGHEST_KM and depth.max() <= -HIGHEST_KM:
            self.remarks.append(f"{name} is negative downwards, and is taken as height")
            depth = -depth
        if "bottom" in attribute(attributes, "long_name") and len(np.unique(depth)) == len(depth) > 1:
            self.remarks.append("its depths are the bottoms of layers; each value is put in the middle of its layer")
            bottoms = np.sort(depth)
            tops = np.append(max(2 * bottoms[0] - bottoms[1], min(bottoms[0], 0)), bottoms[:-1])
            depth = np.interp(depth, bottoms, (tops + bottoms) / 2)
        return np.round(depth, 4) + 0.0

    def _named(self, *keys: str) -> list[str]:
        """The variables with these names, whatever their case, punctuation and units in brackets."""
        bare = {_bare(name): name for name in self.attributes}
        return [bare[key] for key in keys if key in bare]

    def _parts(self, wave: str) -> list[str]:
        """The variable that holds a wave; or its vertical and horizontal speeds; or none."""
        if chosen := self.hints.variables:
            if wave not in chosen:
                return []
            if not (found := [chosen[wave]] if chosen[wave] in self.attributes else self._named(_bare(chosen[wave]))):
                raise InputError(f"it has no 3-D variable {chosen[wave]}, only {', '.join(self.attributes)}")
            return found
        v = f"v{wave.lower()}"
        if found := self._named(v, f"{v}_iso", f"{v}iso", f"d{v}", f"dln{v}", f"dv_{wave.lower()}", f"d{v}_{v}"):
            return found[:1]
        if found := self._named(f"{v}v", f"{v}h") or self._named(f"d{v}v", f"d{v}h"):
            self.remarks.append(f"isotropic {v} is taken from {' and '.join(found)}")
            return found
        words = rf"\b({wave.lower()}[- ](wave|vel)|d?{v}\b|{'compressional' if wave == 'P' else 'shear'})"
        texts = {name: self._description(name) for name in self.attributes}
        found = [name for name, text in texts.items() if re.search(words, text) and not re.search(_NOT_A_SPEED, text)]
        if len(found) > 1:
            raise InputError(f"{' and '.join(found)} may each be {v}. Pass --{v} NAME to {BUILD}")
        return found

    def _units(self, name: str) -> str:
        if self.hints.units:
            return self.hints.units
        bracketed = re.search(r"[(\[](.*)[)\]]|(%)", name.lower())
        stated = attribute(self.attributes[name], "units") or (bracketed and (bracketed[1] or bracketed[2])) or ""
        relative = bool(
            re.match(r"d(ln|elta)?[_ ]?[vc]", name.lower()) or re.search("perturb|anomal", self._description(name))
        )
        for units, pattern in _SPELLINGS.items():
            if re.fullmatch(pattern, stated) and not (relative and units.endswith("/s")):
                return units
        if not stated and re.search(r"%|per ?cent", self._description(name)):
            self.remarks.append(f"{name} has no units; its description says percent")
            return "percent"
        if not stated and (ending := re.search(r"_(k?m)_?(?:per_)?s$|_(pct|perc(?:ent)?)$", name.lower())):
            return f"{ending[1]}/s" if ending[1] else "percent"
        if not stated and re.fullmatch(r"d?v[ps][vh]?", name.lower()):
            self.remarks.append(f"{name} has no units; taking {'percent' if relative else 'km/s'}")
            return "percent" if relative else "km/s"
        if stated.endswith(("/s", "-1")) and relative:
            raise InputError(f"{name} is a change in {stated}. Give speeds, or changes in percent or as fractions")
        found = f"units {stated!r}" if stated else "no units"
        raise InputError(f"{name} has {found}. Pass --units to {BUILD}: one of {', '.join(UNITS)}")

    def _description(self, name: str) -> str:
        return " ".join(attribute(self.attributes[name], key) for key in ("long_name", "display_name", "standard_name"))


def attribute(attributes: Attributes, key: str) -> str:
    return str(attributes.get(key, "")).strip().lower()


def metres_doubt(depth_km: Floats, vp: Floats) -> str:
    """A remark if crustal speeds lie deep in the mantle, else blank."""
    if not (slow := (depth_km > 250) & (depth_km < 2800) & (vp < 7)).any():
        return ""
    return f"vp is {vp[slow][0]:.1f} km/s at {depth_km[slow][0]:g} km. If its depths are metres, the file must say so"


def vertical(own: Attributes, whole: Attributes) -> Attributes:
    """The attributes of a vertical axis; the file's global ones stand in for those that it lacks."""
    stated = {name: whole.get(f"geospatial_vertical_{name}") for name in ("units", "positive")}
    return {**{name: value for name, value in stated.items() if value}, **own}


def reference_in(attributes: Attributes) -> str | None:
    """The 1-D model that a file's global attributes name."""
    keys = (key for key in attributes if re.fullmatch(r"reference_?(earth_|1d_)?model", str(key).lower()))
    return next((str(attributes[key]).strip() for key in keys), None)


def _bare(name: str) -> str:
    key = re.sub(r"[\W_]+", "_", re.sub(r"[(\[].*", "", name.lower())).strip("_")
    return re.sub(r"_(k?m_?(per_)?s|pct|perc(ent)?)$", "", key)
