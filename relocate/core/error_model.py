"""How wrong picks are: each on its own, and together where their rays leave the source alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ttengine.base.arrays import Floats
from ttengine.base.errors import InputError

FORMAT, VERSION = "relocate-errors", 1

KNOTS_KM = (0.3, 2.0, 10.0, 30.0, 100.0, 250.0, 550.0, 1100.0, 1700.0, 2500.0, 3500.0, 6000.0, 10000.0)
"""Distances from the hypocentre at which a pick's own error is given."""
BANDS_KM = (0.5, 3.0, 15.0, 60.0, 250.0, 800.0, 2000.0, 5000.0, 12000.0)
"""And those at which the shared errors are."""
LATER = ("pP", "sP", "PKPdf", "PKPbc", "PKPab", "PcP", "ScP", "other")
"""Kinds of pick after P and S. Their errors do not depend on the distance."""
FIELDS = ("P_mean", "P_dipole", "P_quadrupole", "S_mean", "S_dipole")
"""Shared errors by their order in azimuth. All picks have those of P, S picks 1.75 times over; only S has its own."""
TAILS = (3, 5, 9, 17)
"""The degrees of freedom that Student's t may have."""
_KINDS = {"pwP": "pP", "PKiKP": "PKPdf", "pPKPdf": "PKPdf", "pPKPbc": "PKPdf", "PKPdif": "PKPdf"}


@dataclass(frozen=True)
class ErrorModel:
    """Standard errors in s."""

    own: Mapping[str, tuple[float, ...]]
    """For P and S at each knot, and one for each later kind."""
    shared: Mapping[str, tuple[float, ...]]
    """For each field at each band, and one for each later kind."""
    degrees_of_freedom: int
    blunder_share: float
    blunder_s: float
    """The half-width of the blunders' Cauchy distribution, beyond three times the pick's own error."""
    n_events: int = 0
    n_picks: int = 0
    """That it was fitted to."""
    distances_km: tuple[float, ...] = ()
    """Typical of those picks: near, middle and far."""

    @property
    def values(self) -> Floats:
        """All the standard errors in one row, the own ones first."""
        return np.concatenate([*self.own.values(), *self.shared.values()])

    def with_values(self, values: Floats, **changes: Any) -> Self:
        """Rounded as they are saved, so that a saved model gives the same locations."""
        rest = iter(float(f"{value:.4g}") for value in values)
        own, shared = ({key: tuple(next(rest) for _ in row) for key, row in part.items()} for part in self._parts)
        return type(self)(**{**vars(self), "own": own, "shared": shared, **changes})

    @property
    def _parts(self) -> tuple[Mapping[str, tuple[float, ...]], ...]:
        return self.own, self.shared

    def own_s(self, wave: str, distance_km: Floats) -> Floats:
        return np.interp(np.log(np.maximum(distance_km, 1e-6)), np.log(KNOTS_KM), self.own[wave])

    def shared_s(self, distance_km: Floats) -> Floats:
        """Of P, over all orders."""
        whole = np.linalg.norm([self.shared[name] for name in FIELDS[:3]], axis=0)
        return np.interp(np.log(np.maximum(distance_km, 1e-6)), np.log(BANDS_KM), whole)

    def __str__(self) -> str:
        if self.n_events and not self.n_picks:
            return f"Errors, as they were stated; {self.blunder_share:.1%} blunders"
        at = np.array(self.distances_km or (30.0, 1000.0, 6000.0))
        rows = {"P": self.own_s("P", at), "S": self.own_s("S", at), "shared by P": self.shared_s(at)}
        sizes = "; ".join(f"{name} {', '.join(f'{value:.2g}' for value in row)} s" for name, row in rows.items())
        origin = f"fitted to {self.n_picks:,} picks of {self.n_events:,} events" if self.n_picks else "built in"
        places = ", ".join(f"{km:,g}" for km in at)
        return f"Errors, {origin}, at {places} km: {sizes}; {self.blunder_share:.1%} blunders"

    def as_dict(self) -> dict[str, Any]:
        plain = {key: value for key, value in vars(self).items() if key not in ("own", "shared")}
        parts = {"own": {"distance_km": KNOTS_KM, **self.own}, "shared": {"distance_km": BANDS_KM, **self.shared}}
        return {"format": FORMAT, "format_version": VERSION, **plain, **parts}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any], name: str) -> Self:
        """`name` is for messages."""
        if saved.get("format") != FORMAT:
            raise InputError(f"{name}: this is no error model. Give a result's folder, or its errors.toml")
        if (version := saved.get("format_version")) != VERSION:
            raise InputError(f"{name}: its format version is {version}, and this release reads up to {VERSION}")

        def numbers(table: Any, key: str, like: Any, low: float, high: float, within: str = "") -> Any:
            try:
                found = np.array(table[key], float).reshape(np.shape(like))
            except (KeyError, TypeError, ValueError):
                found = np.array(np.nan)
            if not ((found >= low) & (found <= high)).all():
                count = f"{len(like)} numbers" if np.size(like) > 1 else "a number"
                raise InputError(f"{name}: {within}{key} must be {count} from {low:g} to {high:g}")
            return tuple(found.tolist()) if found.ndim else float(found)

        parts = []
        for part, like, at, low in (("own", BUILT_IN.own, KNOTS_KM, 1e-6), ("shared", BUILT_IN.shared, BANDS_KM, 0)):
            if numbers(saved.get(part), "distance_km", at, 0, 2e4, f"{part}.") != at:
                raise InputError(f"{name}: {part}.distance_km must stay {list(at)}")
            parts.append({key: numbers(saved[part], key, row, low, 1e3, f"{part}.") for key, row in like.items()})
        if saved.get("degrees_of_freedom") not in TAILS:
            raise InputError(f"{name}: degrees_of_freedom must be one of {', '.join(map(str, TAILS))}")
        tails = numbers(saved, "blunder_share", 0, 1e-6, 0.5), numbers(saved, "blunder_s", 0, 1e-4, 1e3)
        events, picks = (int(numbers(saved, key, 0, 0, 1e12)) if key in saved else 0 for key in ("n_events", "n_picks"))
        typical = saved.get("distances_km")
        near_far = (
            numbers(saved, "distances_km", [0] * len(typical), 0, 3e4) if isinstance(typical, list | tuple) else ()
        )
        return cls(parts[0], parts[1], int(saved["degrees_of_freedom"]), *tails, events, picks, near_far)


def later_kind(phase: str) -> str:
    """Of a phase that is neither P nor S."""
    return phase if phase in LATER else _KINDS.get(phase, "other")


BUILT_IN = ErrorModel(
    own={
        "P": (0.02, 0.06, 0.12, 0.18, 0.35, 0.5, 0.7, 1.3, 1.45, 1.0, 0.85, 0.63, 0.6),
        "S": (0.035, 0.11, 0.25, 0.38, 0.55, 0.9, 1.6, 2.2, 4.0, 5.0, 4.2, 3.0, 3.0),
        **{kind: (error,) for kind, error in zip(LATER, (1.05, 2.0, 1.3, 0.65, 0.75, 0.8, 1.3, 3.8), strict=True)},
    },
    shared={
        "P_mean": (0.01, 0.05, 0.25, 0.6, 1.1, 1.1, 0.55, 0.4, 0.25),
        "P_dipole": (0.01, 0.05, 0.2, 0.5, 0.75, 0.6, 0.55, 0.6, 0.45),
        "P_quadrupole": (0.005, 0.03, 0.12, 0.3, 0.5, 0.7, 0.8, 0.5, 0.3),
        "S_mean": (0.01, 0.05, 0.2, 0.6, 0.9, 2.8, 3.8, 1.5, 1.5),
        "S_dipole": (0.005, 0.02, 0.06, 0.14, 0.3, 0.8, 2.5, 1.0, 1.0),
        **{kind: (error,) for kind, error in zip(LATER, (0.5, 0.5, 1.0, 0.2, 0.2, 0.2, 0.45, 1.5), strict=True)},
    },
    degrees_of_freedom=5,
    blunder_share=0.02,
    blunder_s=2.0,
)
"""From 30 km out, a smoothed fit to the NEIC's bulletin of October 2005 in UU-P07. Nearer, a share of the time."""
