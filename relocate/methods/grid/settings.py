"""Settings of `--method grid`."""

import math
from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import Method, setting
from ttengine.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class GridSearch(Method):
    """The directed grid search of Amaru (2007), after Sambridge and Kennett (1986).

    Parameters
    ----------
    preset
        "paper" for the published recipe, with its fixed errors and rules, in place of the error model.
    phases
        Those to use. P and S include their g, b, n and dif branches.
    errors
        The error model: "fit" to this bulletin, "built-in", or the folder of an earlier result.
    sigma_p_s, sigma_s_s, sigma_other_s
        Standard errors of picks in s, in place of the error model's.
    fix_depth
        Keep every event at its starting depth.
    grid_width_deg, grid_height_km
        The size of the first grid.
    max_shift_km, max_depth_shift_km, max_rms_increase_s
        An event that passes one of these is rejected.
    ...
        Every flag of `relocate run --help-method grid`, which gives the defaults. A name ends in its unit.

    Examples
    --------
    >>> method = relocate.GridSearch(fix_depth=True)
    >>> relocate.run(relocate.example_bulletin(), "ak135", method).events["depth_km"].unique().tolist()
    [10.0]
    >>> relocate.GridSearch(preset="paper").regional_residual_s
    7.5
    """

    name: ClassVar[str] = "grid"

    grid_width_deg: float = setting(0.2, "Width of the first grid.", high=10)
    grid_height_km: float = setting(20.0, "Height of the first grid.", high=1000)
    spacing_deg: float = setting(0.02, "Horizontal spacing of the first grid (preset paper).")
    spacing_km: float = setting(2.0, "Vertical spacing of the first grid (preset paper).")
    final_spacing_deg: float = setting(0.005, "Stop at this spacing (preset paper).")
    max_iterations: int = setting(6, "Stop after this many grids or steps.", 1, 1000)
    max_rms_increase_s: float = setting(0.5, "Accept an rms below the 1-D rms at the start plus this.", 0)
    max_shift_km: float = setting(50.0, "Accept an epicentre that moved less.")
    max_depth_shift_km: float = setting(math.inf, "Accept a depth that moved less.", published=40.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(1 <= count <= 50 for count in self.reach):
            raise InputError("the grid's width and height must each be 2 to 100 times its spacing")

    @property
    def reach(self) -> tuple[int, int]:
        """Nodes on each side of the centre: across, and down."""
        return round(self.grid_width_deg / self.spacing_deg / 2), round(self.grid_height_km / self.spacing_km / 2)

    @property
    def takes_bad_clocks(self) -> bool:
        return not self.published
