"""Settings of `relocate cluster`."""

from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import Fitted, Recipe, setting, shared_setting
from ttengine.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ClusterAnalysis(Recipe):
    """How `locate_cluster` treats the errors that events share along their paths.

    Parameters
    ----------
    terms
        "hdc" projects them out, "joint" solves for one a station, "ssst" lets them vary with the source.
    sigma_p_s, sigma_s_s
        Standard errors in s of a P pick and of any other, apart from the path's.
    local_km
        Stations within this calibrate the cluster (hdc); 0 for none.
    first_radius_km, last_radius_km
        The reach of the station terms at first and in the end (ssst).
    preset, phases, fix_depth
        As for `GridSearch`.

    Examples
    --------
    >>> relocate.ClusterAnalysis(terms="ssst", last_radius_km=5).first_radius_km
    100.0
    """

    name: ClassVar[str] = "cluster"
    columns: ClassVar[str] = (
        "gt5|relative_(ellipse_.*|depth_error_km|time_error_s)|corrected_(rms|residual)_s|station_term_s"
    )

    terms: str = setting(
        "hdc",
        "Path errors: hdc projects them out, joint solves for one a station, ssst lets them vary with the source.",
    )
    phases: tuple[str, ...] = shared_setting("phases", ("P", "S", "pP", "sP", "PKPdf"))
    sigma_p_s: float = setting(Fitted(0.3), "Standard error of a P pick, apart from its path's.")
    sigma_s_s: float = setting(Fitted(0.8), "Standard error of any other pick, apart from its path's.")
    local_km: float = setting(150.0, "Stations within this calibrate the cluster (hdc); 0 for none.", 0)
    first_radius_km: float = setting(100.0, "Reach of the station terms at first (ssst).", 0.01, 20_000)
    last_radius_km: float = setting(10.0, "Reach of the station terms in the end (ssst).", 0.01, 20_000)
    fix_depth: bool = shared_setting("fix_depth", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.terms not in ("hdc", "joint", "ssst"):
            raise InputError(f"terms must be hdc, joint or ssst, not {self.terms!r}")
        if self.last_radius_km > self.first_radius_km:
            raise InputError("last_radius_km must not exceed first_radius_km")
