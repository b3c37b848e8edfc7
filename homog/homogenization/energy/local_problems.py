"""Oversampled local fine problems around the macro solution, over one rank's base blocks."""

import numpy as np

from homog.core.parallel import RowExchange, collective_errors, total
from homog.flow.simplex.problem import MacroProblem
from homog.flow.two_point.grid_terms import GridTerms
from homog.flow.two_point.sites import GridSites
from homog.grid.cartesian import Window
from homog.grid.partition import Partition
from homog.homogenization.downscaling.correction import TwoPointCorrection
from homog.homogenization.downscaling.leaves import Cover, LeafFlow
from homog.homogenization.downscaling.problem import (
    FineData,
    LocalProblem,
    local_problem,
)
from homog.homogenization.downscaling.solver import FineFlow, LocalSolver
from homog.homogenization.downscaling.windows import Tiling
from homog.homogenization.medium import FineMedium
from homog.homogenization.tree import BlockTree
from homog.medium.fields import read_fine_fields


class LocalProblems:
    """Holds the fine fields as far as the windows reach. Every method is collective."""

    def __init__(self, medium: FineMedium) -> None:
        self._medium, layout = medium, medium.layout
        self._tiling = Tiling.around_blocks(layout.domain.shape, layout.block)
        self._region, self._fields = medium.cells, medium.fields
        self._latest: tuple[LocalProblem, Cover, FineFlow] | None = None
        self._correction: TwoPointCorrection | None = None
        with collective_errors(medium.comm):
            if 0 not in medium.cells.shape:
                self._region = self._tiling.reach(medium.cells, layout.block)
            if self._region != medium.fields.window:
                self._fields = read_fine_fields(medium.case, self._region)
            self._terms = GridTerms(GridSites.on_window(medium.case, self._fields, self._region))

    def solve(
        self,
        problem: MacroProblem,
        tree: BlockTree,
        partition: Partition,
        flow: LeafFlow,
        time: float,
        extremes: tuple[float, float],
    ) -> FineFlow | None:
        """Return the flow in this rank's base blocks, if it has any."""
        medium, region, fine = self._medium, self._region, self._fields
        case, layout = medium.case, medium.layout
        block = np.array(layout.block)
        bases = Window(tuple(region.lo // block), tuple(-(-np.array(region.hi) // block)))
        leaves = tree.leaves(bases)
        exchange = RowExchange(medium.comm, partition.owners(leaves.ancestors(0).index))
        rows = np.searchsorted(problem.mesh.leaf_keys, exchange.send(layout.keys(leaves)))
        flow = LeafFlow(*(exchange.reply(values[rows]) for values in vars(flow).values()))

        with collective_errors(medium.comm):
            if len(leaves):
                data = FineData(
                    layout.domain,
                    region,
                    fine.permeability,
                    fine.capacity,
                    self._terms.at(time),
                    fine.well >= 0,
                    fine.in_pressure_well(case),
                    problem.gravity,
                    medium.mobility,
                )
                cover = Cover(layout.domain, region, *layout.cell_box(leaves), flow.volume)
                slope = case.law.slope(flow.potential + flow.centre @ problem.gravity)
                local = local_problem(data, cover, flow, slope, time, extremes)
                self._latest = local, cover, LocalSolver(local).solve(self._tiling, medium.cells)
        return self._latest[2] if self._latest else None

    def shift(self) -> float:
        """Return the squared L2 error of the leaves' means, going by the latest solves."""
        problem, cover, flow = self._latest or (None, None, None)
        own, squares = self._fields.cut(self._medium.cells), 0.0
        nothing = np.zeros(self._medium.cells.shape)
        if self._correction is None:
            grounding = problem.grounding(given=True)[own] if problem else nothing
            given = self._fields.in_pressure_well(self._medium.case)[own]
            self._correction = TwoPointCorrection(self._medium, grounding, given)
        slopes = nothing
        if problem:
            slopes = (problem.storage / problem.mobility + problem.grounding(given=False))[own]
        change = self._correction.solve(flow, slopes)
        if problem and cover and flow:
            # Where a rate enters, two-point fluxes and simplices put the pressure far apart.
            counted, departure = np.zeros((2, *cover.shape))
            counted[own] = flow.is_open & ~problem.data.in_well[own]
            departure[own] = flow.potential + change.reshape(flow.window.shape) - problem.guess[own]
            means = cover.to_leaves(counted * departure) / cover.to_leaves(counted).clip(1e-9)
            squares = float(np.vdot(cover.volumes * counted, cover.to_cells(means**2)))
        return float(total(self._medium.comm, [squares])[0])

    def close(self) -> None:
        if self._correction:
            self._correction.close()
