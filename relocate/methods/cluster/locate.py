"""Cluster analysis from a `Bulletin` to a `Result`."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from relocate.assess import plane, quality
from relocate.assess.rows import assess
from relocate.core.batch import Solution
from relocate.core.bulletin import Bulletin, stations_named
from relocate.core.phases import P_WAVE
from relocate.core.places import about_centroid_km, connected
from relocate.core.reasons import Reason
from relocate.core.result import Relocation, model_settings, with_columns
from relocate.core.settings import Fitted, Method
from relocate.inversion import terms
from relocate.inversion.depth_limits import SURFACE_REMARK
from relocate.inversion.starts import RESTARTED, screening, well_started
from relocate.methods.cluster.calibrate import Known
from relocate.methods.cluster.decompose import Located, decompose, joint
from relocate.methods.cluster.fitting import Fitting
from relocate.methods.cluster.settings import ClusterAnalysis
from relocate.methods.cluster.shrinking import shrinking_terms
from relocate.select.paths import Screened, station_codes
from relocate.select.picks import too_few_picks
from ttengine.base.errors import InputError, log
from ttengine.base.io.write import rounded
from ttengine.geometry import KM_PER_DEG
from ttengine.predictor import Predictor

MOST_EVENTS = 1000
"""Of one cluster, whose matrix is dense."""
_WIDEST_KM = 100.0
_PATH_ERROR_S = 3.0


def relocate_together(
    bulletin: Bulletin,
    predictor: Predictor,
    settings: ClusterAnalysis,
    known: str | PathLike[str] | pd.DataFrame | None,
    local: Predictor,
) -> Relocation:
    if known is not None and settings.terms != "hdc":
        raise InputError(f"known events calibrate a cluster only with terms hdc, not {settings.terms}")
    sigmas = {"sigma_p_s": settings.sigma_p_s, "sigma_s_s": settings.sigma_s_s, "sigma_other_s": settings.sigma_s_s}
    method = screening(settings, **sigmas)
    data = well_started(bulletin, predictor, method, slack_s=_PATH_ERROR_S)
    data = _with_errors(data, method)
    fitting = Fitting(data, method, predictor, local, settings.local_km, shared=settings.terms == "hdc")
    if not len(fitting.events):
        located = Located(np.empty((0, 4, 4)), np.empty(0))
    elif settings.terms == "ssst":
        located = shrinking_terms(fitting, settings.first_radius_km, settings.last_radius_km)
    else:
        _check_one_cluster(fitting, settings.terms)
        calibration = None if known is None else Known.read(known, fitting)
        located = decompose(fitting, calibration) if settings.terms == "hdc" else joint(fitting)

    events, arrivals = _rows(fitting, located, settings)
    tables = {"clusters": _cluster_table(fitting, located, settings), "station_terms": _term_table(fitting, located)}
    about = model_settings(predictor) | settings.as_dict()
    if local is not predictor:
        about |= {"model_local": local.name, "model_local_hash": local.fingerprint}
    notes = _notes(events, located.about)
    stations = stations_named(bulletin.stations, arrivals["station"])
    found = {"tables": tables, "notes": notes, "predictor": predictor, "errors": data.errors}
    return Relocation(events, arrivals, stations, settings=about, **found)  # type: ignore[arg-type]


def _with_errors(data: Screened, method: Method) -> Screened:
    """With each pick's own error from the error model, unless the pick or a setting gives it."""
    if not (errors := data.errors):
        return data
    picks = data.picks
    reach = np.hypot(picks.distance_deg * KM_PER_DEG, data.start.depth_km[picks.event] - picks.station_depth_km)
    own = np.hypot(terms.own_s(errors, picks.phase, reach) / np.sqrt(picks.weight), picks.pick_error_s)
    fitted = np.where(picks.family == P_WAVE, *(isinstance(s, Fitted) for s in (method.sigma_p_s, method.sigma_s_s)))
    return replace(data, picks=replace(picks, sigma_s=np.where(fitted & ~picks.own_sigma, own, picks.sigma_s)))


def _check_one_cluster(fitting: Fitting, terms: str) -> None:
    n, advice = len(fitting.events), "Split the bulletin, or use terms ssst or double difference"
    if n > MOST_EVENTS:
        raise InputError(f"{n:,} events are too many for {terms}, which takes {MOST_EVENTS:,}. {advice}")
    groups = np.unique(connected(fitting.event, n + fitting.path, n + fitting.path.max() + 1)[:n])
    if terms == "hdc" and len(groups) > 1:
        raise InputError(f"the events fall into {len(groups)} groups that share no station. {advice}")
    if (widest := np.linalg.norm(about_centroid_km(fitting.place, fitting.sphere), axis=1).max()) > _WIDEST_KM:
        log.warning(f"events lie up to {widest:.0f} km from their centroid, so they hardly share their paths. {advice}")


def _rows(fitting: Fitting, located: Located, settings: ClusterAnalysis) -> tuple[pd.DataFrame, pd.DataFrame]:
    data, n = fitting.data, len(fitting.failure)

    def for_all(column: np.ndarray, blank: Any = np.nan) -> np.ndarray:
        full = np.full((n, *column.shape[1:]), False if column.dtype == bool else blank, column.dtype)
        full[fitting.events] = column
        return full

    reason, used = fitting.reason.copy(), (fitting.robust_weight > 0) & np.isfinite(fitting.residual_s)
    reason[fitting.rows] = np.where(used, 0, np.where(fitting.rays.status != 0, fitting.rays.status, Reason.OUTLIER))
    fixed, found = data.batch.depth_fixed, data.start.copy()
    found[fitting.events] = fitting.place
    failure = np.where(
        fitting.failure != "", fitting.failure, too_few_picks(data.picks, reason == 0, fixed, fitting.method)
    )
    remark = np.where(for_all(fitting.at_ground), SURFACE_REMARK, "").astype(object)
    iterations = np.where(failure == "", fitting.iterations, 0)
    solution = Solution(found, iterations, failure, remark, data.picks.phase, reason, fixed, np.zeros((n, 2)))
    solution.add_remarks({RESTARTED: data.restarted})
    solution.sigma_s, solution.shared_s = data.picks.sigma_s, np.zeros(len(reason))
    solution.shared_s[fitting.rows] = np.nan_to_num(located.term_s)
    misfit = pd.Series((fitting.residual_s - located.term_s)[used] ** 2).groupby(fitting.picks.event[used]).mean()
    solution.columns = {
        **quality.error_bars(for_all(located.covariance), fixed),
        **({} if settings.terms == "ssst" else {"cluster": (failure == "").astype(int)}),
        "corrected_rms_s": np.sqrt(misfit.reindex(range(n)).to_numpy()),
        **{name: for_all(column) for name, column in located.columns.items()},
    }
    if "gt5" in solution.columns:
        solution.columns["gt5"] &= failure == ""
    events, arrivals = assess(data.bulletin, data.selection, data.batch, solution, fitting.models[0], settings.paper)
    term, left, rows = *np.full((2, len(arrivals)), np.nan), fitting.picks.row
    standing = np.where((failure == "")[fitting.picks.event], 1, np.nan)
    term[rows], left[rows] = located.term_s * standing, (fitting.residual_s - located.term_s) * standing
    return events, with_columns(
        arrivals, {"station_term_s": rounded(term, 4), "corrected_residual_s": rounded(left, 4)}
    )


def _cluster_table(fitting: Fitting, located: Located, settings: ClusterAnalysis) -> pd.DataFrame:
    if settings.terms == "ssst" or not len(fitting.events):
        return pd.DataFrame(columns=["cluster", "n_events", *plane.COLUMNS])
    shape = plane.fit_plane(fitting.place, fitting.sphere)
    return pd.DataFrame([{"cluster": 1, "n_events": len(fitting.events), **shape, **located.about}]).round(6)


def _term_table(fitting: Fitting, located: Located) -> pd.DataFrame:
    """A row for each path."""
    picks, misfit = fitting.picks, fitting.residual_s - located.term_s
    columns = {
        "station": pd.array(station_codes(fitting.data.bulletin, picks), "str"),
        "phase": picks.phase.astype("str"),
        "latitude": picks.latitude,
        "longitude": picks.longitude,
    }
    paths = pd.DataFrame(columns | {"term": located.term_s, "misfit": misfit})[fitting.robust_weight > 0].groupby(
        list(columns)
    )
    table = paths.agg(n_picks=("term", "size"), term_s=("term", "mean"), scatter_s=("misfit", "std"))
    return table.round(4).reset_index()


def _notes(events: pd.DataFrame, about: dict[str, Any]) -> tuple[str, ...]:
    rms = events["corrected_rms_s"].dropna()
    lines = [f"With the station terms, the median rms is {rms.median():.2f} s"] if len(rms) else []
    if about.get("calibration") == "none":
        lines.append(f"Not calibrated, so the whole cluster may be off by the model's bias: {about['remark']}")
    elif about:
        north, east = about["shift_north_km"], about["shift_east_km"]
        lines.append(
            f"Calibrated on {about['calibration']}, which moved the cluster {np.hypot(north, east):.1f} km towards"
            f" {np.degrees(np.arctan2(east, north)) % 360:.0f}°; {events['gt5'].sum():,} events are GT5"
        )
    return tuple(lines)
