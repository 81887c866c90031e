"""Gathering the clusters' fits into a result, with a reason for each event, pick and differential time left out."""

import numpy as np
import pandas as pd

from relocate.assess import plane, quality
from relocate.assess.rows import assess
from relocate.core.batch import Solution
from relocate.core.bulletin import stations_named
from relocate.core.reasons import Reason, kind_of
from relocate.core.result import Relocation, model_settings
from relocate.inversion.depth_limits import SURFACE_REMARK
from relocate.inversion.starts import RESTARTED
from relocate.methods.dd.iterate import Fit
from relocate.methods.dd.links import CAUSES, CUT, NO_CLUSTER, NO_RAY, Network
from relocate.methods.dd.settings import DoubleDifference
from relocate.select.paths import Screened
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.base.io.write import rounded
from ttengine.predictor import Predictor

_KINDS = {"ct": "catalogue", "cc": "correlation"}
_HISTORY = ("cluster", "iteration", "n_ct", "n_cc", "rms_ct_s", "rms_cc_s", "median_step_km")


class Outcome:
    def __init__(self, data: Screened, network: Network, label: Ints) -> None:
        self.data, self.network, self.label, n, m = data, network, label, len(label), len(network.links)
        self.found, self.covariance = data.start.copy(), np.full((n, 4, 4), np.nan)
        self.iterations, self.at_ground = np.zeros(n, int), np.zeros(n, bool)
        self.azimuth_deg = np.zeros(len(network.rays))
        self.before, self.after, self.weight = np.full(m, np.nan), np.full(m, np.nan), np.zeros(m)
        self.cause = np.where(network.cause == 0, np.int8(NO_CLUSTER), network.cause)
        self.history: list[dict[str, float]] = []

    def add(self, events: Ints, links: Ints, fit: Fit, covariance: Floats, rays: Ints) -> None:
        self.found[events], self.covariance[events], self.at_ground[events] = fit.place, covariance, fit.at_ground
        self.iterations[events], self.azimuth_deg[rays] = len(fit.history), fit.azimuth_deg
        self.before[links], self.after[links], self.weight[links] = fit.initial_residual_s, fit.residual_s, fit.weight
        self.cause[links] = np.where(fit.weight > 0, 0, np.where(np.isnan(fit.residual_s), NO_RAY, CUT))
        self.history += [
            {"cluster": self.label[events[0]], "iteration": k, **row} for k, row in enumerate(fit.history, 1)
        ]

    def result(self, predictor: Predictor, settings: DoubleDifference) -> Relocation:
        data, network, links = self.data, self.network, self.network.links
        failure = self._failures(settings)
        located = failure == ""
        self.label[~located] = 0
        lost = ~np.append(located[network.rays.event], False)
        lost = lost[links.first] | lost[links.second]
        self.cause[lost & (self.cause == 0)], self.after[lost], self.weight[lost] = Reason.EVENT_FAILED, np.nan, 0

        reason, used = network.pick_reason.copy(), self.cause == 0
        for rows, why in ((network.cause == 0, Reason.UNPAIRED), (used, Reason.OUTLIER)):
            linked = self._rays_in(rows & ~links.correlated)[network.pick_ray]
            reason[(reason == 0) & ~linked & located[data.picks.event]] = why
        remark = np.where(self.at_ground, SURFACE_REMARK, "").astype(object)
        fixed, exact = data.batch.depth_fixed, np.zeros((len(located), 2))
        solution = Solution(self.found, self.iterations, failure, remark, data.picks.phase, reason, fixed, exact)
        solution.add_remarks({RESTARTED: data.restarted})
        solution.columns = self._columns(used)
        events, arrivals = assess(data.bulletin, data.selection, data.batch, solution, predictor, settings.paper)
        for name in ("rms", "initial_rms"):  # an event that has no picks has only differential residuals
            events[f"{name}_s"] = events[f"{name}_s"].fillna(events[f"{name}_ct_s"]).fillna(events[f"{name}_cc_s"])
        tables = {
            "clusters": self._clusters(predictor.sphere),
            "iterations": pd.DataFrame(self.history, columns=list(_HISTORY)).round(6),
            "differences": self._differences(),
        }
        codes = [*data.bulletin.arrivals["station"].unique(), *network.table["station"].unique()]
        stations, about = stations_named(data.bulletin.stations, codes), model_settings(predictor) | settings.as_dict()
        notes = self._notes(tables)
        return Relocation(events, arrivals, stations, settings=about, tables=tables, notes=notes, predictor=predictor)

    def _rays_in(self, rows: Bools) -> Bools:
        """For each ray, whether one of these links has it; then False, for ray -1."""
        found = np.zeros(len(self.network.rays) + 1, bool)
        found[self.network.links.first[rows]] = found[self.network.links.second[rows]] = True
        return found

    def _count(self, rows: Bools) -> Ints:
        """Each event's rays in these links."""
        return np.bincount(self.network.rays.event[self._rays_in(rows)[:-1]], minlength=len(self.label))

    def _failures(self, settings: DoubleDifference) -> np.ndarray:
        text = np.full(len(self.label), "", object)
        text[self._count(self.cause == 0) < 4 - self.data.batch.depth_fixed] = "too few of its differential times fit"
        text[(self._count(np.isfinite(self.after)) == 0)] = "the model has no rays for it"
        text[self.label == 0] = f"unlinked: under {settings.cluster_links} differential times with any one event"
        text[self._count(self.network.cause == 0) == 0] = (
            f"no pair formed: no event within {settings.max_separation_km:g} km shares {settings.min_links} picks with"
            " it, and no usable differential time names it"
        )
        return text

    def _columns(self, used: Bools) -> dict[str, np.ndarray]:
        n, rays, links = len(self.label), self.network.rays, self.network.links
        live = np.flatnonzero(self._rays_in(used)[:-1])
        stations = live[np.unique(rays.event[live] * len(rays) + rays.site[live], return_index=True)[1]]
        gap, secondary = quality.gaps(rays.event[stations], self.azimuth_deg[stations], n)
        columns = {"gap_deg": gap, "secondary_gap_deg": secondary, "cluster": self.label}
        columns |= quality.error_bars(self.covariance, self.data.batch.depth_fixed)

        def rms(rows: Bools, residual: Floats) -> tuple[Ints, Floats]:
            ends, squares = [rays.event[end[rows]] for end in (links.first, links.second)], residual[rows] ** 2
            count = sum(np.bincount(end, minlength=n) for end in ends)
            return count, np.sqrt(sum(np.bincount(end, squares, n) for end in ends) / np.where(count, count, np.nan))  # type: ignore[return-value]

        for correlated, kind in enumerate(_KINDS):
            own = links.correlated == correlated
            columns[f"n_{kind}"], columns[f"rms_{kind}_s"] = rms(own & used, self.after)
            columns[f"initial_rms_{kind}_s"] = rms(own & np.isfinite(self.before), self.before)[1]
        return columns

    def _clusters(self, sphere: bool) -> pd.DataFrame:
        members = pd.Series(self.label).groupby(self.label).indices
        rows = [
            {"cluster": number, "n_events": len(events), **plane.fit_plane(self.found[events], sphere)}
            for number, events in members.items()
            if number
        ]
        return pd.DataFrame(rows, columns=["cluster", "n_events", *plane.COLUMNS]).round(6)

    def _differences(self) -> pd.DataFrame:
        links, excluded = self.network.links, self.network.table["excluded"].array
        codes = np.where(self.cause == Reason.EXCLUDED, excluded.codes.astype(np.int32) + len(CAUSES), self.cause)
        merged, texts = pd.factorize(CAUSES.append(excluded.categories))
        return self.network.table.drop(columns="excluded").assign(
            kind=pd.Categorical.from_codes(links.correlated.view(np.int8), list(_KINDS)),
            travel_time_s=self.network.table["travel_time_s"].round(6),
            dt_s=rounded(links.dt_s, 6),
            weight=links.weight,
            used=self.cause == 0,
            reason=pd.Categorical.from_codes(merged.astype(np.int32)[codes], texts),
            initial_residual_s=rounded(self.before, 5),
            residual_s=rounded(self.after, 5),
            final_weight=rounded(self.weight, 6),
        )

    def _notes(self, tables: dict[str, pd.DataFrame]) -> tuple[str, ...]:
        lines, clusters = [], tables["clusters"]
        for correlated, name in enumerate(_KINDS.values()):
            if (own := self.network.links.correlated == correlated).any():
                before, after = self.before[own & np.isfinite(self.before)], self.after[own & (self.cause == 0)]
                lines += [f"{own.sum():,} {name} differential times", f"{len(after):>11,}  used"]
                if len(after) and len(before):
                    was, now = (1e3 * np.mean(residual**2) ** 0.5 for residual in (before, after))
                    lines[-1] += f"; rms from {was:.1f} ms to {now:.1f} ms"
                counts = tables["differences"]["reason"][own].value_counts().drop("")
                counts = counts[counts > 0].groupby(kind_of).sum().sort_values(ascending=False, kind="stable")
                lines += [f"{count:>11,}  not used: {why}" for why, count in counts.items()]
        if not (self.network.cause == 0).any():
            return (*lines, "No pair formed, so every event keeps its starting point.")
        lines.append(f"{len(clusters):,} cluster{'s' * (len(clusters) != 1)}")
        for row in clusters.head(5).itertuples():
            shape = f"; strike {row.strike_deg:.0f}°, dip {row.dip_deg:.0f}°"
            shape += f", {row.length_km:.2f} by {row.width_km:.2f} km, {1e3 * row.thickness_km:.0f} m thick"
            lines.append(f"{row.n_events:>11,}  events{shape if row.n_events >= 4 else ''}")
        return tuple(lines)
