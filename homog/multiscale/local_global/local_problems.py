"""Oversampled local fine problems around the macro solution, over one rank's base blocks."""

import numpy as np

from homog.core.parallel import RowExchange, collective_errors
from homog.flow.simplex.problem import MacroProblem
from homog.grid.cartesian import Window
from homog.grid.partition import Partition
from homog.grid.tree import BlockTree
from homog.medium.blocks import FineMedium
from homog.medium.fields import read_fine_fields
from homog.medium.sampling import sample
from homog.multiscale.downscaling.leaves import Cover, LeafFlow
from homog.multiscale.downscaling.problem import FineData, local_problem, side_conditions
from homog.multiscale.downscaling.solver import LocalSolver
from homog.multiscale.downscaling.windows import Tiling
from homog.multiscale.local_global.upscaling import LocalGlobalUpscaling

_FAINT = 1e-3  # of the mean gradient: weaker flow, as ahead of a front, says nothing of a tensor


class LocalProblems:
    """Holds the fine fields as far as the windows reach. Every method is collective."""

    def __init__(self, medium: FineMedium) -> None:
        self._medium, layout = medium, medium.layout
        self._tiling = Tiling.around_blocks(layout.domain.shape, layout.block)
        self._region, self._fields = medium.cells, medium.fields
        with collective_errors(medium.comm):
            if 0 not in medium.cells.shape:
                self._region = self._tiling.reach(medium.cells, layout.block)
            if self._region != medium.fields.window:
                self._fields = read_fine_fields(medium.case, self._region)

    def solve(
        self,
        problem: MacroProblem,
        tree: BlockTree,
        partition: Partition,
        flow: LeafFlow,
        time: float,
        extremes: tuple[float, float],
    ) -> LocalGlobalUpscaling:
        medium, region, fine = self._medium, self._region, self._fields
        case, layout = medium.case, medium.layout
        block = np.array(layout.block)
        bases = Window(tuple(region.lo // block), tuple(-(-np.array(region.hi) // block)))
        leaves = tree.leaves(bases)
        exchange = RowExchange(medium.comm, partition.owners(leaves.ancestors(0).index))
        rows = np.searchsorted(problem.mesh.leaf_keys, exchange.send(layout.keys(leaves)))
        flow = LeafFlow(*(exchange.reply(values[rows]) for values in vars(flow).values()))

        dirichlet = np.isin(
            fine.well, [i for i, w in enumerate(case.wells) if w.pressure is not None]
        )
        solution = None
        with collective_errors(medium.comm):
            if len(leaves):
                data = FineData(
                    layout.domain,
                    region,
                    fine.permeability,
                    fine.capacity,
                    sample(case, case.source.rate, region, time),
                    fine.well >= 0,
                    dirichlet,
                    side_conditions(case, region, time),
                    problem.gravity,
                )
                cover = Cover(layout.domain, region, *layout.cell_box(leaves), flow.volume)
                slope = case.law.slope(flow.potential + flow.centre @ problem.gravity)
                local = local_problem(data, cover, flow, slope, time, extremes)
                solution = LocalSolver(local).solve(self._tiling, medium.cells)
        size = np.linalg.norm(np.ptp(layout.domain.bounds, axis=0))
        faint = _FAINT * (extremes[1] - extremes[0]) / size
        return LocalGlobalUpscaling(medium, solution, fine, dirichlet, problem.gravity, faint)
