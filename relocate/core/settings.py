"""Settings, with their defaults. Each is a flag of `relocate run` and a key of its `--config` file.

This module imports nothing heavy, because `--help` is made from it.
"""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any, ClassVar, Self

from ttengine.base.errors import InputError


def setting(default: Any, text: str, low: float = 1e-6, high: float = math.inf, *, path: bool = False) -> Any:
    """A field with its help text and, for a number, its range. With `path` it may name a file or a folder."""
    return field(default=default, metadata={"help": text, "range": (low, high), "path": path})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Fields made by `setting`, checked when they are set."""

    name: ClassVar[str]
    columns: ClassVar[str] = ""
    """A pattern of the columns that only this method writes. They do not outlive a later relocation."""

    def __post_init__(self) -> None:
        for item in fields(self):
            object.__setattr__(
                self, item.name, _checked(item.name, getattr(self, item.name), item.default, *item.metadata["range"])
            )

    def paths(self) -> list[str]:
        """The files and folders that the settings name."""
        return [name for item in fields(self) if item.metadata["path"] and (name := getattr(self, item.name))]

    def as_dict(self) -> dict[str, Any]:
        return {"method": self.name, **asdict(self)}

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> Self:
        """From any of the keys of `as_dict`."""
        options = dict(given)
        if (name := options.pop("method", cls.name)) != cls.name:
            raise InputError(f"these are settings of {name}, not of {cls.name}")
        if unknown := sorted(set(options) - {item.name for item in fields(cls)}):
            raise InputError(f"{cls.name} has no setting {unknown[0]}")
        return cls(**options)


@dataclass(frozen=True, kw_only=True)
class Method(Settings):
    """What all single-event methods share. `relocate.methods.registry` says which module does the work."""

    phases: tuple[str, ...] = setting(
        ("P", "S", "pP", "pwP", "sP", "PKPdf", "PKiKP"),
        "Phases to use. P and S include their g, b, n and dif branches.",
    )
    sigma_p_s: float = setting(0.3, "Standard error of a P pick.")
    sigma_s_s: float = setting(1.5, "Standard error of an S pick.")
    sigma_other_s: float = setting(1.0, "Standard error of any other pick.")
    max_p_deg: float = setting(100.0, "Use P below this distance.")
    max_s_deg: float = setting(80.0, "Use S below this distance.")
    regional_residual_s: float = setting(7.5, "Leave out regional picks with a greater residual.")
    teleseismic_residual_s: float = setting(3.5, "Leave out teleseismic picks with a greater residual.")
    teleseismic_deg: float = setting(28.0, "Picks are teleseismic from this distance.", 0)
    time_window_s: float = setting(
        20.0, "The origin time is sought within this of the start; only `grid` also holds it there.", 0
    )
    fix_depth: bool = setting(False, "Keep every event at its starting depth.")
    reidentify: bool = setting(False, "Name each pick anew by the phase that fits it best.")
    default_depth_km: float = setting(10.0, "Starting depth of an event that has none.", -10, 800)
    max_depth_km: float = setting(800.0, "No event is moved below this.")
    min_stations: int = setting(3, "An event with fewer fails.", 1)


def _checked(name: str, value: Any, default: Any, low: float, high: float) -> Any:
    """The value in the type of its default."""
    if isinstance(default, tuple):
        words = value.replace(",", " ").split() if isinstance(value, str) else value
        if isinstance(words, tuple | list) and all(isinstance(word, str) for word in words):
            return tuple(words)
    elif isinstance(default, bool | str):
        if isinstance(value, type(default)):
            return value
    elif hasattr(value, "__float__") and not isinstance(value, bool):
        if not low <= value <= high:
            bounds = (
                f"from {low:g} to {high:g}" if high < math.inf else "positive" if low == 1e-6 else f"at least {low:g}"
            )
            raise InputError(f"{name} must be {bounds}, not {value}")
        if isinstance(default, float) or (math.isfinite(value) and value == int(value)):
            return type(default)(value)
    raise InputError(f"{name} must be like {default!r}, not {value!r}")


def shared_setting(name: str, default: Any) -> Any:
    """A setting of `Method`, with another default."""
    return field(default=default, metadata=next(item for item in fields(Method) if item.name == name).metadata)
