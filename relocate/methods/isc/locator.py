"""The steps of the ISC locator, each for any part of a batch's events."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relocate._fit import CARRY_S
from relocate.assess import quality
from relocate.assess.quality import products
from relocate.core.batch import Batch, Hypocentres, Picks, Solution
from relocate.core.bulletin import instants, seconds, values
from relocate.core.phases import families
from relocate.inversion.depth_limits import DepthLimits
from relocate.inversion.geiger import Descent, Times
from relocate.methods.isc import depths
from relocate.methods.isc.arrays import Directions
from relocate.methods.isc.covariance import Whitener, kernel_of
from relocate.methods.isc.naming import Identifier
from relocate.methods.isc.search import Search
from relocate.methods.isc.settings import ISC
from relocate.methods.isc.stack import first_p
from relocate.select import phase_names
from relocate.select.picks import too_few_picks
from ttengine.base.arrays import Bools, Floats, Ints
from ttengine.predictor import Prediction, Predictor, Status

_ROUNDS = 5
"""Of naming and solving. A pick on a limit can go in and out for ever."""
_STEPS = 8
"""Of each round but the last, so that the few events that crawl do not hold up their batch."""
_SLACK = 2.0
"""On the errors, for naming at the search's answer."""
_MOHO_KM = 35.0


class Locator:
    """Sets of events are boolean masks over the batch."""

    def __init__(self, batch: Batch, predictor: Predictor, method: ISC) -> None:
        self.batch, self.predictor, self.method, self.n = batch, predictor, method, len(batch)
        self.kernel = kernel_of(method.variogram)
        self.identify = Identifier(batch, predictor, method, self.kernel.sill_s2)
        self.searcher = Search(batch, predictor, method)
        self.solution = solution = Solution.at_start(batch)
        solution.phase = solution.phase.set_categories(self.identify.dtype.categories).copy()
        self.found, self.fixed = solution.found, solution.depth_fixed
        self.fixed &= method.fix_depth or not method.free_depth
        self.limits = DepthLimits(batch, predictor, method)
        self.descent = Descent(self.found, self.fixed, self.limits, predictor.sphere, 1e-4, method.max_iterations)
        self.descent.least_km = 1e-3 if method.paper else 0.03
        self.centre, self.reported_km = _reported(batch, method)
        self.rule = np.where(self.fixed, "fixed: as given", "").astype(object)
        self.rank = np.zeros(self.n, int)
        """Independent data in each event's last solution."""
        self.rays = Prediction.blank(len(batch.picks), Status.NO_SUCH_ARRIVAL)
        """With `sigma_s` and `prior_s`, from each pick's last naming."""
        self.sigma_s, self.prior_s = batch.picks.sigma_s.copy(), batch.picks.sigma_s.copy()
        self.named_at = batch.start.copy()

    @property
    def picks(self) -> Picks:
        """As they were last named."""
        phase = self.solution.phase
        return replace(self.batch.picks, phase=phase, family=families(phase), sigma_s=self.sigma_s)

    def run(self, wide: bool = True) -> None:
        """From the reported origins to the solutions; without the neighbourhood search unless `wide`."""
        able = np.bincount(self.batch.picks.event, minlength=self.n) > 0
        open_ = able & ~self.fixed
        self.search(able, wide)
        self.name(np.ones(self.n, bool), _SLACK)
        self.hold(open_ & (self.resolution() == ""), wide)
        self.settle(able)

        gained = open_ & self.fixed & (self.resolution() != "")
        self.fixed[gained] = False
        self.settle(gained)
        resolved = self.resolution()
        self.rule[~self.fixed] = resolved[~self.fixed]
        limit = self.method.max_depth_error_km * np.where(self.found.depth_km > _MOHO_KM, 2, 1)
        error = quality.error_bars(quality.invert(self.descent.normal[:, :4, :4], self.fixed), self.fixed)
        vague = open_ & ~self.fixed & (resolved != "") & (error["depth_error_km"] > limit)
        before = self.found.depth_km.copy()
        lost = open_ & ~self.fixed & ((resolved == "") | vague | (self.solution.failure != ""))
        self.hold(lost | (open_ & self.fixed), wide=False)  # the epicentre may have moved into another cell
        self.settle(lost | (self.found.depth_km != before))
        self.solution.add_remarks({"depth fixed, because a free one had too large an error": vague})

    def search(self, chosen: Bools, wide: bool) -> None:
        events, method = np.flatnonzero(chosen), self.method
        centre, known = self.centre[events], self.found[events]
        span = np.clip(
            centre.depth_km[:, None] + [-method.search_depth_km, method.search_depth_km], 0, self.limits.deepest_km
        )
        span = np.where(self.fixed[events, None], known.depth_km[:, None], span)
        self.found[events] = self.searcher(events, centre, known, span, wide)

    def hold(self, chosen: Bools, wide: bool) -> None:
        """Fix these events at their default depths."""
        at = self.found[chosen]
        depth, self.rule[chosen] = depths.default_depths(
            at.latitude, at.longitude, self.reported_km[chosen], self.method
        )
        ground = self.limits.ground_km(np.flatnonzero(chosen), at.latitude, at.longitude)
        depth = np.maximum(np.minimum(depth, self.limits.deepest_km), np.ceil(ground * 10) / 10)
        moved = chosen.copy()
        moved[chosen] = depth != at.depth_km
        self.found.depth_km[chosen], self.fixed[chosen] = depth, True
        self.search(moved, wide)

    def settle(self, chosen: Bools) -> None:
        """Name and solve by turns, until the names stand."""
        self.descent.submerge(np.flatnonzero(chosen))
        for lap in range(_ROUNDS):
            if not chosen.any():
                break
            changed = self.name(chosen, 1.0 if lap else _SLACK)
            unfinished = chosen & self.descent.moving & (not self.method.paper)
            chosen = (changed | unfinished if lap else chosen) & (self.solution.failure == "")
            self.solve(chosen, steps=None if self.method.paper or lap == _ROUNDS - 1 else _STEPS)

    def name(self, chosen: Bools, slack: float) -> Bools:
        """Identify these events' picks where they now are. Returns the events whose data changed."""
        solution, rows = self.solution, np.flatnonzero(chosen[self.batch.picks.event])
        naming = self.identify(self.batch.picks[rows], self.found, self.batch.beyond_1d_s[rows], slack)
        picks, used = naming.picks, naming.reason == 0
        differs = (used != (solution.reason[rows] == 0)) | (used & (picks.phase.codes != solution.phase.codes[rows]))
        differs |= used & (abs(naming.jump_s) > CARRY_S)
        solution.reason[rows], solution.phase[rows], self.rays[rows] = naming.reason, picks.phase, naming.rays
        self.sigma_s[rows], self.prior_s[rows] = picks.sigma_s, naming.prior_s
        self.named_at[chosen] = self.found[chosen]
        few = chosen & (np.bincount(picks.event[used], minlength=self.n) < 4)
        extra = self.data(few)[1].count(self.n) if few.any() else 0
        solution.failure[chosen] = too_few_picks(picks, used, self.fixed, self.method, extra)[chosen]
        return np.bincount(picks.event[differs], minlength=self.n) > 0

    def data(self, chosen: Bools) -> tuple[Times, Directions]:
        """What these events use."""
        used = (self.solution.reason == 0) & chosen[self.batch.picks.event]
        times = Times(self.picks[used], self.rays[used], self.named_at, self.predictor, known=self.identify.known)
        return times, Directions(self.batch.bulletin, times, self.method.array_data)

    def solve(self, chosen: Bools, kept: float = 1.0, steps: int | None = None) -> None:
        """With the picks as they are named, and this share of their variance."""
        times, directions = self.data(chosen)
        whiten = Whitener(
            times.picks, self.n, self.kernel if self.method.correlated else None, kept, self.predictor.sphere
        )

        def equations(events: Ints, at: Hypocentres) -> Floats:
            rows, owner, table, rays = times(events, at)
            normal = products(owner, whiten(events, rows, owner, table), len(events))
            return normal + products(*directions(rows, owner, at, rays), len(events))

        self.descent.max_steps = min(steps or self.method.max_iterations, self.method.max_iterations)
        self.descent.minimise(np.flatnonzero(chosen), equations)
        self.rank[chosen] = (whiten.rank + directions.count(self.n))[chosen]

    def depth_phases(self) -> Bools:
        """The used picks that count as such. A late first arrival may fit one too, so it needs a P before it."""
        picks, used = self.picks, self.solution.reason == 0
        now, reported = (
            np.array([phase_names.is_depth_phase(name) for name in phase.categories], bool)[phase.codes]
            for phase in (picks.phase, self.batch.picks.phase)
        )
        return used & now & (reported | (first_p(picks, used) >= 0))

    def resolution(self) -> np.ndarray:
        used = self.solution.reason == 0
        counted = self.depth_phases()[used]
        return depths.resolution(self.picks[used], self.rays.distance_deg[used], counted, self.n, self.method)


def _reported(batch: Batch, method: ISC) -> tuple[Hypocentres, Floats]:
    """The median of the reported origins, or the start where a bulletin has none; and the depth alone, or NaN."""
    events, start = batch.bulletin.events, batch.start
    latitude, longitude, depth = (
        pd.to_numeric(values(events, f"median_{name}"), errors="coerce").astype(float)
        for name in ("latitude", "longitude", "depth_km")
    )
    time = seconds(instants(events, "median_time"), instants(events))
    placed = (abs(latitude) <= 90) & np.isfinite(longitude)
    depth = np.where(
        np.isfinite(depth), depth, events["depth_km"].to_numpy() if method.paper else batch.reported_depth_km
    )
    centre = Hypocentres(
        np.where(placed, latitude, start.latitude),
        np.where(placed, longitude, start.longitude),
        np.where(np.isnan(depth), start.depth_km, depth),
        np.nan_to_num(time),
    )
    return centre, depth
