"""Settings of `--method bayes`."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar

from relocate.core.settings import Fitted, Method, setting, shared_setting
from ttengine.base.errors import InputError
from ttengine.base.region import Region, checked_region, parse_numbers


@dataclass(frozen=True)
class ErrorGrowth:
    """A pick's error is the greater of its floor and scale × tP^power, where tP is the P time to its station in s."""

    p_scale: float = 0.0
    p_power: float = 0.0
    s_scale: float = 0.0
    s_power: float = 0.0
    ps: float = 0.0
    """Correlation of P and S at one station."""
    like: float = 0.0
    """Correlation of one phase at two stations, as they come together."""
    unlike: float = 0.0
    """The same of P with S."""
    length_deg: float = 0.15
    """Both fall by e over this distance."""

    def __post_init__(self) -> None:
        for item in fields(self):
            low, high = _RANGES[item.name.rpartition("_")[2]]
            if not low <= getattr(self, item.name) <= high:
                raise InputError(f"error_model: {item.name} must be from {low:g} to {high:g}")

    @classmethod
    def parse(cls, words: tuple[str, ...]) -> "ErrorGrowth":
        """A preset's name, then any `key=number` to change."""
        model, keys = cls(), [item.name for item in fields(cls)]
        for place, word in enumerate(words):
            key, _, value = word.partition("=")
            if word in PRESETS and not place:
                model = PRESETS[word]
            elif key in keys:
                model = replace(model, **{key: parse_numbers(f"error_model: {key}", value, "X")[0]})
            else:
                raise InputError(
                    f"error_model: found {word!r}. Give {' or '.join(PRESETS)}, then key=number for {', '.join(keys)}"
                )
        return model

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(f"{item.name}={getattr(self, item.name):.4g}" for item in fields(self))


_RANGES = {"scale": (0, 100), "power": (0, 2), "ps": (-1, 1), "like": (0, 1), "unlike": (-1, 1), "deg": (1e-6, 180)}
PRESETS = {"kamchatka": ErrorGrowth(0.14, 0.42, 0.16, 0.53, 0.55, 0.55, 0.3, 0.15), "constant": ErrorGrowth()}
"""The first is that of Droznin and others (2019)."""


@dataclass(frozen=True, kw_only=True)
class Bayes(Method):
    """The whole posterior of each hypocentre, after Droznin and others (2019).

    Parameters
    ----------
    likelihood
        "gaussian", or "edt" (equal differential time), which resists outliers.
    search_radius_km, prior_region
        The prior reaches so far from the start, or covers this region: "W/E/S/N" in degrees.
    depth_prior
        "MEAN/SIGMA" in km of a Gaussian prior on depth; else it is uniform.
    grid_nodes, samples
        A posterior's grid has at most the cube of the first in cells; so many samples of it are stored.
    preset, phases, errors, fix_depth, ...
        As for `GridSearch`. `relocate run --help-method bayes` lists all, with their defaults.

    Examples
    --------
    >>> relocate.Bayes(likelihood="edt", depth_prior="8/4").samples
    1000

    `Posteriors` shows a run.
    """

    name: ClassVar[str] = "bayes"
    columns: ClassVar[str] = "mean_(latitude|longitude|depth_km)|volume_90_km3|second_peak_mass|n_peaks|misfit_ratio"

    sigma_s_s: float = shared_setting("sigma_s_s", Fitted(0.5))
    time_window_s: float = setting(600.0, "The origin time is free within this of the start.", 0)
    max_depth_km: float = setting(700.0, "No event is moved below this.")

    likelihood: str = setting("gaussian", "gaussian, or edt (equal differential time), which resists outliers.")
    error_model: tuple[str, ...] = setting(
        (),
        "Errors as published, in place of the error model: kamchatka or constant, then any key=number to change.",
        published=("kamchatka",),
    )
    correlate_all: bool = setting(False, "Correlate picks that have their own uncertainty_s too.")
    search_radius_km: float = setting(
        500.0, "The prior reaches this far north, south, east and west of the start.", high=9000
    )
    prior_region: str = setting("", "W/E/S/N in degrees: the prior is this region instead.")
    min_depth_km: float = setting(-5.0, "No event is moved above this.", -10, 2800)
    above_ground: bool = setting(False, "Let the prior reach above the ground, up to the least depth.")
    depth_prior: str = setting("", "MEAN/SIGMA in km of a Gaussian prior on depth; else it is uniform.")
    grid_nodes: int = setting(41, "A posterior's grid has at most the cube of this in cells; more is finer.", 21, 161)
    samples: int = setting(1000, "Samples of each posterior to store.", 100, 100_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.likelihood not in ("gaussian", "edt"):
            raise InputError(f"likelihood must be gaussian or edt, not {self.likelihood!r}")
        if self.min_depth_km > self.max_depth_km:
            raise InputError(f"min_depth_km {self.min_depth_km:g} is below max_depth_km {self.max_depth_km:g}")
        _ = self.growth, self.region, self.depth_gaussian

    @property
    def published(self) -> bool:
        return self.paper or bool(self.error_model) or self.correlate_all

    @cached_property
    def growth(self) -> ErrorGrowth:
        return ErrorGrowth.parse(self.error_model)

    @cached_property
    def region(self) -> Region | None:
        return checked_region(self.prior_region, "prior_region") if self.prior_region else None

    @cached_property
    def depth_gaussian(self) -> tuple[float, float]:
        """The mean, and one over the variance."""
        if not self.depth_prior:
            return 0.0, 0.0
        mean, sigma = parse_numbers("depth_prior", self.depth_prior, "MEAN/SIGMA")
        if sigma < 1e-3:
            raise InputError(
                f"depth_prior: SIGMA must be at least 0.001 km, not {sigma:g}. To fix depths, use fix_depth"
            )
        return mean, sigma**-2
