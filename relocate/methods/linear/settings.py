"""Settings of `--method linear`."""

import math
from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import Method, setting
from ttengine.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Linear(Method):
    """Geiger's method, with the weighting of HYPO71 and master-event location as options.

    Parameters
    ----------
    near_km, far_km
        Weights fall from the first distance to zero at the second.
    residual_weighting
        Weigh as HYPO71 does, with fixed errors, in place of the error model.
    master, master_id
        The path of a bulletin with a trusted event to locate against, and its id if there are several.
    preset, phases, errors, fix_depth, ...
        As for `GridSearch`. `relocate run --help-method linear` lists all, with their defaults.

    Examples
    --------
    >>> result = relocate.run(relocate.example_bulletin(), "ak135", relocate.Linear(near_km=10, far_km=20))
    >>> bool(result.arrivals.query("distance_deg > 0.25")["used"].any())
    False
    """

    name: ClassVar[str] = "linear"
    columns: ClassVar[str] = "er[hz]_km|master_correction_s"

    max_iterations: int = setting(50, "Stop after this many steps.", 1, 1000)
    damping: float = setting(
        1e-4, "Damping of the first step, as a share of the squared singular values' sum (preset paper).", 0, 100
    )
    near_km: float = setting(math.inf, "Weights fall from this distance, to zero at --far-km.", 0)
    far_km: float = setting(math.inf, "Weights reach zero at this distance.")
    residual_weighting: bool = setting(False, "Weigh as HYPO71 does, with fixed errors, in place of the error model.")
    master: str = setting(
        "", "Locate relative to a master event in this bulletin, whose hypocentre is trusted.", path=True
    )
    master_id: str = setting("", "The master event's id, if its bulletin holds several events.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.near_km, self.far_km) != (math.inf, math.inf) and not self.near_km < self.far_km < math.inf:
            raise InputError("near_km and far_km go together, and near_km must be the smaller")
        if self.master_id and not self.master:
            raise InputError("master_id needs master, the bulletin that holds that event")

    @property
    def published(self) -> bool:
        return self.paper or self.residual_weighting

    @property
    def takes_bad_clocks(self) -> bool:
        return not self.published
