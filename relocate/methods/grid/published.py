"""The directed grid search as published. All events take each step together, so that rays are traced in bulk."""

from dataclasses import replace

import numpy as np

from relocate.core.batch import Batch, Hypocentres, Solution, bounds, ranges
from relocate.inversion.depth_limits import SURFACE_REMARK, DepthLimits
from relocate.methods.grid.central_rays import CentralRays
from relocate.methods.grid.nodes import Grids, best_nodes
from relocate.methods.grid.settings import GridSearch
from relocate.select.picks import too_few_picks
from relocate.select.screen import screen
from ttengine.base.arrays import Ints
from ttengine.geometry import KM_PER_DEG, displace
from ttengine.predictor import Predictor

FEW_PICKS = 12


def locate(batch: Batch, predictor: Predictor, method: GridSearch) -> Solution:
    solution = Solution.at_start(batch)
    search = _Search(batch, predictor, method, solution)
    events: Ints = np.arange(len(batch))
    while len(events):
        events = search.step(events)
    return solution


class _Search:
    def __init__(self, batch: Batch, predictor: Predictor, method: GridSearch, solution: Solution) -> None:
        self.batch, self.predictor, self.method, self.solution = batch, predictor, method, solution
        self.limits = DepthLimits(batch, predictor, method)
        self.edges = bounds(batch.picks.event, len(batch))
        self.rays = CentralRays(batch, predictor, reach_km=method.grid_width_deg * KM_PER_DEG)
        self.scale = np.ones(len(batch))
        """Each event's spacing, over that of the first grid."""

    def step(self, events: Ints) -> Ints:
        """Search one grid for each of these events, and return those that need another."""
        method, solution, scale = self.method, self.solution, self.scale[events]
        rows, owner = ranges(self.edges[events], np.diff(self.edges)[events])
        solution.iterations[events] += 1
        last = solution.iterations[events] >= method.max_iterations
        finest = scale * method.spacing_deg <= method.final_spacing_deg * (1 + 1e-9)
        grids, picks = self._grids(events), replace(self.batch.picks[rows], event=owner)
        picks, central = self.rays.at(events, rows, picks, grids.centre, exact=last | finest)

        # The centre may still be a grid's width off, and an event with few picks can spare none for that.
        lenient = (scale == 1) & ~last & ~finest & (np.diff(self.edges)[events] <= FEW_PICKS)
        slack = lenient[owner] * np.hypot(*central.gradient_s_km[:, :2].T) * method.grid_width_deg * KM_PER_DEG
        reason, shift = screen(picks, len(events), central, method, slack)
        solution.reason[rows] = reason
        solution.phase[rows] = picks.phase
        solution.failure[events] = too_few_picks(picks, reason == 0, solution.depth_fixed[events], method)
        alive = solution.failure[events] == ""

        used = (reason == 0) & alive[owner]
        node, time = best_nodes(grids, picks[used], central[used], shift, self.predictor, method.time_window_s)
        across, down = method.reach
        north, east = (node[:, :2].T - across) * grids.spacing_km
        moved = displace(grids.centre.latitude, grids.centre.longitude, north, east, sphere=self.predictor.sphere)
        depth = grids.depth_km[np.arange(len(events)), node[:, 2]]
        found = Hypocentres(*moved, depth, time)
        solution.found[events[alive]] = found[alive]
        solution.resolution_km[events] = np.column_stack([grids.spacing_km, scale * method.spacing_km]) / np.sqrt(12)

        free = ~solution.depth_fixed[events]
        grounded = free & (depth <= self.limits.ground_km(events, grids.centre.latitude, grids.centre.longitude))
        sunk = free & (depth >= self.limits.deepest_km)
        on_edge = (abs(node[:, :2] - across) == across).any(axis=1) | (
            (abs(node[:, 2] - down) == down) & ~grounded & ~sunk
        )
        done = ~alive | last | (finest & ~on_edge)
        self.scale[events[~on_edge & ~finest]] /= 2
        remarks = {
            f"stopped after {method.max_iterations} iterations, still moving": on_edge & (scale == 1),
            SURFACE_REMARK: grounded,
            "depth held at its lower limit": sunk,
            f"origin time held at {method.time_window_s:g} s from the start": abs(time)
            >= max(method.time_window_s - 1e-9, 1e-9),
        }
        solution.add_remarks({text: events[done & alive & applies] for text, applies in remarks.items()})
        lifted = events[done & alive & free]  # the ground under the last node is not quite that under the centre
        ground = self.limits.ground_km(lifted, solution.found.latitude[lifted], solution.found.longitude[lifted])
        solution.found.depth_km[lifted] = np.maximum(solution.found.depth_km[lifted], ground)
        return events[~done]

    def _grids(self, events: Ints) -> Grids:
        """Levels beyond an event's range of depths fall on its bound; those of a fixed depth all coincide."""
        centre, free = self.solution.found[events], ~self.solution.depth_fixed[events]
        across, down = self.method.reach
        ground = self.limits.ground_km(events, centre.latitude, centre.longitude)
        middle = np.clip(centre.depth_km, ground, np.maximum(self.limits.deepest_km, ground))
        levels = middle[:, None] + np.outer(self.scale[events] * self.method.spacing_km, np.arange(-down, down + 1))
        levels = np.clip(levels, ground[:, None], np.maximum(self.limits.deepest_km, ground)[:, None])
        levels = np.where(free[:, None], levels, centre.depth_km[:, None])
        spacing = self.scale[events] * self.method.spacing_deg * KM_PER_DEG
        return Grids(replace(centre, depth_km=levels[:, down]), levels, spacing, across)
