"""Settings, with their defaults. Each is a flag of `relocate run` and a key of its `--config` file.

This module imports nothing heavy, because `--help` is made from it.
"""

import math
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

from ttengine.base.errors import InputError

FIT, BUILT_IN_ERRORS, PAPER = "fit", "built-in", "paper"


class Fitted(float):
    """A standard error that was not given. The error model replaces it; the published recipes take its value."""


def setting(
    default: Any, text: str, low: float = 1e-6, high: float = math.inf, *, path: bool = False, published: Any = None
) -> Any:
    """A field with its help text and, for a number, its range. With `path` it may name a file or a folder.

    `published` is its default in the published recipe, if that differs.
    """
    about = {"help": text, "range": (low, high), "path": path, "default": default, "published": published}
    return field(default=default if published is None else None, metadata=about)


def shared_setting(name: str, default: Any, published: Any = None) -> Any:
    """A setting of `Method`, with another default."""
    about = next(item for item in fields(Method) if item.name == name).metadata
    return setting(default, about["help"], *about["range"], path=about["path"], published=published)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Fields made by `setting`, checked when they are set."""

    name: ClassVar[str]
    columns: ClassVar[str] = ""
    """A pattern of the columns that only this method writes. They do not outlive a later relocation."""

    def __post_init__(self) -> None:
        for item in fields(self):
            if (value := getattr(self, item.name)) is not None or item.default is not None:
                self._set(item.name, _checked(item.name, value, item.metadata["default"], *item.metadata["range"]))
        published = self.published
        for item in fields(self):
            if (value := getattr(self, item.name)) is None:
                value = item.metadata["published" if published else "default"]
            self._set(item.name, float(value) if published and isinstance(value, Fitted) else value)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @property
    def published(self) -> bool:
        """Whether the method's published errors and rules hold, and not the error model."""
        return False

    def paths(self) -> list[str]:
        """The files and folders that the settings name."""
        return [name for item in fields(self) if item.metadata["path"] and (name := getattr(self, item.name))]

    def at_defaults(self) -> set[str]:
        """The names of those that are at their defaults, which a preset replaces."""
        return {item.name for item in fields(self) if getattr(self, item.name) == item.metadata["default"]}

    def as_dict(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {"method": self.name, **{key: FIT if isinstance(got, Fitted) else got for key, got in values.items()}}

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
class Recipe(Settings):
    """What all that locate events share."""

    presets: ClassVar[tuple[str, ...]] = (PAPER,)

    preset: str = setting("", "paper: the method's published recipe, with its fixed errors and rules.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.preset and not set(self.preset.split(",")) <= set(self.presets):
            raise InputError(f"preset must be {' or '.join(self.presets)}, not {self.preset!r}")

    @property
    def paper(self) -> bool:
        """Whether the results are to be exactly those of the published recipe."""
        return PAPER in self.preset.split(",")

    @property
    def published(self) -> bool:
        return self.paper

    def as_paper(self) -> Self:
        """With that preset, and with its defaults where these are at theirs."""
        usual = self.at_defaults()
        kept = {item.name: getattr(self, item.name) for item in fields(self) if item.name not in usual}
        return type(self)(**(kept | {"preset": paper_preset(self.preset)}))


def paper_preset(preset: Any) -> Any:
    """This preset together with `paper`."""
    return preset if not isinstance(preset, str) or PAPER in preset else f"{PAPER},{preset}".removesuffix(",")


@dataclass(frozen=True, kw_only=True)
class Method(Recipe):
    """What all single-event methods share. `relocate.methods.registry` says which module does the work."""

    phases: tuple[str, ...] = setting(
        ("P", "S", "pP", "pwP", "sP", "PKPdf", "PKiKP", "PKPbc", "PKPab", "pPKPdf", "PcP", "ScP"),
        "Phases to use. P and S include their g, b, n and dif branches.",
        published=("P", "S", "pP", "pwP", "sP", "PKPdf", "PKiKP"),
    )
    errors: str = setting(
        "",
        "The error model: fit (to this bulletin; the default, but for isc), built-in, or an earlier result's.",
        path=True,
    )
    sigma_p_s: float = setting(Fitted(0.3), "Standard error of a P pick, in place of the error model's.")
    sigma_s_s: float = setting(Fitted(1.5), "Standard error of an S pick, in place of the error model's.")
    sigma_other_s: float = setting(Fitted(1.0), "Standard error of any other pick, in place of the error model's.")
    max_p_deg: float = setting(100.0, "Use P below this distance.")
    max_s_deg: float = setting(80.0, "Use S below this distance.")
    regional_residual_s: float = setting(math.inf, "Leave out regional picks with a greater residual.", published=7.5)
    teleseismic_residual_s: float = setting(
        math.inf, "Leave out teleseismic picks with a greater residual.", published=3.5
    )
    teleseismic_deg: float = setting(28.0, "Picks are teleseismic from this distance.", 0)
    time_window_s: float = setting(math.inf, "The origin time is sought within this of the start.", 0, published=20.0)
    fix_depth: bool = setting(False, "Keep every event at its starting depth.")
    reidentify: bool = setting(False, "Name each pick anew by the phase that fits it best.")
    default_depth_km: float = setting(10.0, "Starting depth of an event that has none.", -10, 800)
    max_depth_km: float = setting(800.0, "No event is moved below this.")
    min_stations: int = setting(3, "An event with fewer fails.", 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.errors and self.published:
            raise InputError("errors does not go with a setting that asks for the published errors, such as the preset")

    @property
    def takes_bad_clocks(self) -> bool:
        """Whether it can use the differences between picks whose station's clock is wrong."""
        return False

    def paths(self) -> list[str]:
        return [name for name in super().paths() if name != self.errors or name not in (FIT, BUILT_IN_ERRORS)]


def _checked(name: str, value: Any, default: Any, low: float, high: float) -> Any:
    """The value in the type of its default."""
    if isinstance(default, Fitted) and (isinstance(value, Fitted) or (isinstance(value, str) and value == FIT)):
        return default
    default = float(default) if isinstance(default, Fitted) else default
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
