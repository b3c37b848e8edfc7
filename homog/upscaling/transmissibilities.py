"""Flow-based upscaling of a cell-face network: transmissibilities and well indices of blocks.

Each comes from a fine flow, as its flux over the difference of the blocks' mean pressures.

1. Along each axis, a pressure drop across every slab of two blocks gives a first value.
2. The flow from each well to the others, and into storage, is solved on the whole grid. The
   transmissibilities are fitted to all these flows. They keep their first value where the
   difference of two blocks' pressures is small beside the spread within them.
3. A well's indices are those with which the blocks take its fine rates in its own flow.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from homog.core.errors import SolveError
from homog.grid.cartesian import leading_axis
from homog.grid.network import Network
from homog.upscaling.reservoir_blocks import ReservoirBlocks

_ACCURACY = 1e-9  # This keeps a fine solve's error far below the noise.
_NOISE = 1e-6  # A smaller drop in a pressure of order 1 gives no transmissibility.
# The model's whole storage in a well's flow is this many times the wells' mean total index.
# It lets a lone well flow, as in one time step of a well test.
_STORAGE = 2.0
# The fit weights the first value by this share of the pressure's variance within the two blocks.
_DOUBT = 0.03
# The fit changes a first value by this factor at most, which keeps it positive and finite.
_FARTHEST = 100.0
# A well index makes up for the fit's error in its block's drawdown by this factor at most.
_MOST_MADE_UP = 3.0
Bore = tuple[np.ndarray, np.ndarray]  # flat indices of cells, and the well index in each


@dataclass(frozen=True, eq=False)
class CoarseNetwork:
    network: Network
    bores: list[Bore]


def upscale_network(
    network: Network, blocks: ReservoirBlocks, bores: Sequence[Bore]
) -> CoarseNetwork:
    """Return the blocks' network and well indices.

    Two blocks are connected if any of their cells are.
    """
    faces = _Faces(network, blocks)
    values = faces.sums / np.take(blocks.block, faces.axis)  # for blocks that are not adjacent
    for axis in range(len(blocks.shape)):
        for shift in range(2):
            _across_slabs(network, blocks, faces, axis, shift, values)
    if bores:
        return _fitted_to_wells(network, blocks, faces, bores, values)
    return CoarseNetwork(Network(blocks.size, faces.first, faces.second, values), [])


class _Faces:
    """The pairs of connected blocks. `fine` has their cells' connections, from the lower block."""

    def __init__(self, network: Network, blocks: ReservoirBlocks) -> None:
        label = blocks.of_cell
        fine = network[label[network.first] != label[network.second]]
        ends = np.array([fine.first, fine.second])
        first, second = np.where(label[fine.first] < label[fine.second], ends, ends[::-1])
        self.fine = Network(fine.size, first, second, fine.transmissibility)
        pairs, self.pair = np.unique(
            label[first] * blocks.size + label[second], return_inverse=True
        )
        self.first, self.second = np.divmod(pairs, blocks.size)
        self.axis = leading_axis(self.first, self.second, blocks.shape)
        self.sums = np.bincount(self.pair, fine.transmissibility).astype(float)

    def flow(self, pressure: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the flux between each pair, and the drop of the mean pressure."""
        fluxes = np.bincount(self.pair, self.fine.fluxes(pressure), len(self.sums))
        return fluxes, means[self.first] - means[self.second]


def _across_slabs(
    network: Network,
    blocks: ReservoirBlocks,
    faces: _Faces,
    axis: int,
    shift: int,
    values: np.ndarray,
) -> None:
    """Set the `values` of every other plane of faces. Its slabs are solved together."""
    slab, is_upper = np.divmod(np.indices(blocks.shape)[axis].ravel() + shift, 2)
    chosen = (faces.axis == axis) & (slab[faces.first] == slab[faces.second])
    if not chosen.any():
        return
    label, active = blocks.of_cell, blocks.pores > 0
    index = np.unravel_index(np.arange(network.size), blocks.fine_shape)[axis]
    # The pressure is given in each block's outermost cells, and wherever the next slab touches.
    outwards = np.where(is_upper[label], index, -index)
    outermost = np.full(blocks.size, -network.size)
    np.maximum.at(outermost, label[active], outwards[active])
    given = outwards == outermost[label]
    cut = faces.fine[((faces.axis == axis) & ~chosen)[faces.pair]]
    given[cut.first[is_upper[label[cut.first]] == 1]] = True
    given[cut.second[is_upper[label[cut.second]] == 0]] = True
    inside = network[slab[label[network.first]] == slab[label[network.second]]]
    parts = inside.components()
    free = ~given & np.isin(parts, parts[given])

    pressure = -index.astype(float)
    with _solver(inside, free, np.zeros(network.size)) as solve:
        pressure += solve(-inside.outflow(inside.fluxes(pressure)))
    fluxes, drops = faces.flow(pressure, blocks.means(pressure))
    chosen &= (fluxes > 0) & (drops > _NOISE)
    values[chosen] = np.minimum(fluxes[chosen] / drops[chosen], faces.sums[chosen])


def _fitted_to_wells(
    network: Network,
    blocks: ReservoirBlocks,
    faces: _Faces,
    bores: Sequence[Bore],
    first: np.ndarray,
) -> CoarseNetwork:
    """Fit the network to the wells' flows.

    One well after another has the pressure 1. The others, and the rock at first, have 0.
    """
    cells, indices = map(np.concatenate, zip(*bores, strict=True))
    wells = np.bincount(cells, indices, network.size)
    storage = _STORAGE * wells.sum() / len(bores) * blocks.pores / blocks.pores.sum()
    products, squares, flows = np.zeros(len(first)), np.zeros(len(first)), []
    with _solver(network, blocks.pores > 0, wells + storage) as solve:
        for cells, indices in bores:
            driving = np.bincount(cells, indices, network.size)
            pressure = solve(driving)
            means, rates = blocks.means(pressure), indices * (1 - pressure[cells])
            opened, which = np.unique(blocks.of_cell[cells], return_inverse=True)
            inflow = blocks.sums(driving - wells * pressure)
            flows.append((opened, np.bincount(which, rates), 1 - means[opened], inflow))
            fluxes, drops = faces.flow(pressure, means)
            variances = blocks.means((pressure - means[blocks.of_cell]) ** 2)
            doubt = _DOUBT * (variances[faces.first] + variances[faces.second]) + _NOISE**2
            products += (fluxes * drops + doubt * first) / rates.sum() ** 2
            squares += (drops**2 + doubt) / rates.sum() ** 2
    greatest = np.minimum(_FARTHEST * first, 10 * faces.sums)
    values = np.clip(products / squares, first / _FARTHEST, greatest)
    coarse = CoarseNetwork(Network(blocks.size, faces.first, faces.second, values), [])
    with _solver(coarse.network, blocks.pore_volumes > 0, blocks.sums(storage)) as solve:
        for opened, rates, drawdown, inflow in flows:
            left = np.clip(
                1 - solve(inflow)[opened], drawdown / _MOST_MADE_UP, drawdown * _MOST_MADE_UP
            )
            coarse.bores.append((opened, rates / left))
    return coarse


@contextmanager
def _solver(
    network: Network, free: np.ndarray, grounding: np.ndarray
) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """Yield a function from the cells' inflows to their pressures, which are 0 unless `free`."""
    from mpi4py import MPI

    from homog.linalg.network_matrix import network_matrix
    from homog.linalg.nodes import Nodes
    from homog.linalg.solver import LinearFailure, LinearSolver, MatrixKind, prefers_multigrid

    if not (count := int(free.sum())):
        yield np.zeros_like
        return
    # Only free cells become nodes: with 60% of a grid inactive, the others add a third to the time.
    nodes, number = Nodes(MPI.COMM_SELF, count, np.empty(0, dtype=int)), free.cumsum() - 1
    among = network[free[network.first] & free[network.second]]
    among = Network(count, number[among.first], number[among.second], among.transmissibility)
    diagonal = (network.degrees() + grounding)[free]
    matrix = network_matrix(nodes, among, diagonal, np.ones(count, dtype=bool))
    kind = MatrixKind.NETWORK if prefers_multigrid(count, 3) else MatrixKind.SPD
    solver = LinearSolver(matrix, 3, kind)

    def solve(inflow: np.ndarray) -> np.ndarray:
        pressure = np.zeros(network.size)
        if inflow[free].any():
            pressure[free] = solver.solve(inflow[free], _ACCURACY)
        return pressure

    try:
        solver.set_storage(np.zeros(count))
        yield solve
    except LinearFailure as cause:
        raise SolveError(f"a fine flow could not be solved: {cause}") from None
    finally:
        solver.close()
        nodes.close()
