"""Settings of `--method isc`."""

import math
from dataclasses import dataclass
from typing import ClassVar

from relocate.core.settings import PAPER, Fitted, Method, setting, shared_setting
from ttengine.base.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ISC(Method):
    """The locator of the ISC bulletin (Bondár and Storchak, 2011).

    Parameters
    ----------
    preset
        "paper", or "gem" for ISC-GEM's procedure, which first takes the depth from depth phases.
    search_deg, search_depth_km, search_samples
        The reach of the search for a start, and its trial hypocentres; 0 trusts the reported start.
    correlated, variogram
        Whether errors at neighbouring stations are correlated; a file in place of the ISC's generic variogram.
    depth_grid, region_depths
        Files of default depths, for events whose picks do not resolve theirs.
    mb_table
        The path of an attenuation table. Without one there is no mb.
    phases, errors, fix_depth, ...
        As for `GridSearch`. `relocate run --help-method isc` lists all, with their defaults.

    Examples
    --------
    >>> one = relocate.example_bulletin().take(slice(1), slice(None))
    >>> result = relocate.run(one, "ak135", relocate.ISC(search_samples=0))
    >>> "n_independent" in result.events
    True
    """

    name: ClassVar[str] = "isc"
    columns: ClassVar[str] = (
        "n_(independent|depth_phases|mb|ms)|stack_depth(_error)?_km|m[bs]_error|station_m[bs]"
        "|mw_proxy(_from)?|(backazimuth_residual|slowness_residual_s)_deg"
    )

    presets: ClassVar[tuple[str, ...]] = (PAPER, "gem")

    phases: tuple[str, ...] = shared_setting("phases", ("all",))
    sigma_p_s: float = shared_setting("sigma_p_s", Fitted(0.8))
    sigma_other_s: float = shared_setting("sigma_other_s", Fitted(1.3))
    max_p_deg: float = shared_setting("max_p_deg", 180.0)
    max_s_deg: float = shared_setting("max_s_deg", 180.0)
    regional_residual_s: float = shared_setting("regional_residual_s", math.inf)
    teleseismic_residual_s: float = shared_setting("teleseismic_residual_s", math.inf)
    time_window_s: float = shared_setting("time_window_s", 30.0)
    max_depth_km: float = shared_setting("max_depth_km", 700.0)
    reidentify: bool = shared_setting("reidentify", True)

    max_iterations: int = setting(50, "Stop after this many steps.", 1, 1000)
    preset: str = setting(
        "", "paper, and for isc also gem: ISC-GEM's procedure, which first takes the depth from depth phases."
    )
    search_deg: float = setting(5.0, "Seek a start this far around the reported origins.", 0, 60)
    search_depth_km: float = setting(300.0, "Seek a start this far above and below them.", 0)
    search_samples: int = setting(1000, "Trial hypocentres of that search; 0 trusts the reported start.", 0, 100_000)
    seed: int = setting(0, "Seed of the random numbers.", 0, 2**32)
    outlier_sigmas: float = setting(6.0, "Leave out picks whose residual is more than this many a-priori errors.")
    correlated: bool = setting(True, "Errors of one phase at neighbouring stations are correlated.")
    variogram: str = setting("", "A variogram file, in place of the ISC's generic one.", path=True)
    variance_kept: float = setting(0.95, "Project out redundant data beyond this share of the variance.", 0.1, 1)
    array_data: bool = setting(True, "Use back-azimuths and slownesses.")
    ellipse_k: float = setting(math.inf, "Weight of the a-priori errors: 0 for confidence ellipses, inf coverage.", 0)
    free_depth: bool = setting(False, "Decide anew the depths that the bulletin marks as fixed.")
    local_station_deg: float = setting(0.2, "A station this near frees the depth.", 0)
    min_depth_phases: int = setting(5, "So many depth phases free the depth.", 1)
    min_core_phases: int = setting(5, "So many PcP and ScS free the depth.", 1)
    min_sp_pairs: int = setting(5, "So many S-P times within --sp-deg free the depth.", 1)
    sp_deg: float = setting(3.0, "S-P times count within this distance.", 0)
    max_depth_error_km: float = setting(30.0, "Fix a depth whose error is greater; twice this below 35 km.")
    depth_grid: str = setting("", "Default depths: a grid file, or a catalogue to build one from.", path=True)
    region_depths: str = setting("", "A file of default depths by Flinn-Engdahl region.", path=True)
    mb_table: str = setting("", "An attenuation table; without one there is no mb.", path=True)
    mb_max_period_s: float = setting(3.0, "Longest period that counts for mb.")
    mw_from_ms: str = setting(
        "", "Proxy Mw: A,B for A + B MS; A,B,C for exp(A + B MS) + C; or a table to fit.", path=True
    )
    mw_from_mb: str = setting("", "The same from mb, for events with no MS.", path=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.free_depth and self.fix_depth:
            raise InputError("free_depth and fix_depth contradict each other")
        if self.mw_from_mb and not self.mb_table:
            raise InputError("mw_from_mb needs mb_table, because without it there is no mb")

    @property
    def published(self) -> bool:
        return self.paper or not self.errors

    @property
    def gem(self) -> bool:
        return "gem" in self.preset
