"""Multigrid by pairwise aggregation, for a network that one rank solves only once.

Its set-up costs a few cycles, where PETSc's and PyAMG's cost more than the whole solve. Nodes are
paired twice a level, as long as the smoother can even out the pair (Napov and Notay's
measure). A diagonal is a sum of conductances, so high contrast cancels nothing.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from homog.linalg.native import call

_KERNEL = Path(__file__).with_name("aggregation.c")
# Two pairings leave about a quarter of the nodes, so that a W-cycle's cost stays linear.
_PAIRINGS = 2
# A pair's diagonals in series may be this many times its link: twice a uniform 3D grid's ratio.
# A higher limit coarsens faster, but leaves errors within pairs that the smoother cannot remove.
_LIMIT = 6
# The smoother alone settles a node whose diagonal is this many times the sum of its links.
_DOMINANT = 5
# A level that keeps more than this share of its nodes would make the hierarchy too deep. So the
# limit doubles until it keeps fewer, up to _LOOSEST.
_MOST_KEPT, _LOOSEST = 0.8, 1000 * _LIMIT


@dataclass(frozen=True, eq=False)
class _Graph:
    """Links to lower nodes, by rows, and each node's conductance to the ground."""

    start: np.ndarray
    row: np.ndarray
    column: np.ndarray
    weight: np.ndarray
    ground: np.ndarray

    def contracted(self, image: np.ndarray, size: int) -> "_Graph":
        ground = np.bincount(image, self.ground, size + 1).astype(float)
        return _contract(self.row, self.column, self.weight, image, ground)


def _contract(
    first: np.ndarray, second: np.ndarray, given: np.ndarray, image: np.ndarray, ground: np.ndarray
) -> _Graph:
    size, links = len(ground) - 1, len(given)
    start, seen = np.empty((2, size + 1), dtype=np.int32)
    column, weight = np.empty(links, dtype=np.int32), np.empty(links)
    arrays = (start, column, weight, ground, seen)
    kept = call(_KERNEL, "contract", links, first, second, given, image, size, *arrays)
    row = np.arange(size, dtype=np.int32).repeat(np.diff(start))
    return _Graph(start, row, column[:kept], weight[:kept], ground[:size])


def _ground_floating_parts(graph: _Graph, diagonal: np.ndarray) -> None:
    """Ground each floating part at its best conductor, where rounding does least harm."""
    nodes = np.arange(len(diagonal), dtype=np.int32)
    above, priority = nodes.copy(), np.where(graph.ground > 0, np.inf, diagonal)
    call(
        _KERNEL,
        "find_leaders",
        len(graph.row),
        graph.row,
        graph.column,
        len(nodes),
        priority,
        above,
    )
    roots = (above == nodes) & (graph.ground == 0)
    graph.ground[roots] = diagonal[roots]


def _coarsen(graph: _Graph, masses: np.ndarray, limit: int) -> tuple[_Graph, np.ndarray]:
    """Return the next level, and each node's image there.

    A node without mass goes to the ground.
    """
    image = np.arange(len(masses), dtype=np.int32)
    for _ in range(_PAIRINGS):
        count = len(masses)
        lightness = np.divide(1, masses, out=np.zeros(count), where=masses > 0)
        pairs = np.empty(count + 1, dtype=np.int32)
        links, work = (graph.start, graph.column, graph.weight), (pairs.copy(), np.empty(count))
        pairs[-1] = size = call(_KERNEL, "pair", count, *links, lightness, limit, pairs, *work)
        pairs[pairs < 0] = size
        graph, image = graph.contracted(pairs[:-1], size), pairs[image]
        masses = np.bincount(pairs[:-1], masses, size + 1)[:size]
    return graph, image


class Aggregation:
    """A symmetric W-cycle. The links join int32 nodes 0 to `size`, which is the ground."""

    def __init__(
        self, size: int, first: np.ndarray, second: np.ndarray, weight: np.ndarray
    ) -> None:
        same = np.arange(size + 1, dtype=np.int32)
        graph, rounding = _contract(first, second, weight, same, np.zeros(size + 1)), None
        self._arrays, header = [], []
        while True:
            size = len(graph.ground)
            linked = np.bincount(graph.row, graph.weight, size).astype(float)
            linked += np.bincount(graph.column, graph.weight, size)
            if rounding is None:
                _ground_floating_parts(graph, linked)
                rounding = 4 * np.finfo(float).eps * linked
            diagonal = linked + graph.ground
            # An island must not answer the rounding of its own flows with a leap.
            inverse = np.divide(1, diagonal + rounding, out=np.zeros(size), where=diagonal > 0)
            masses, limit = diagonal * (diagonal < _DOMINANT * linked), _LIMIT
            coarse, image = _coarsen(graph, masses, limit)
            while len(coarse.ground) > _MOST_KEPT * size and limit < _LOOSEST:
                coarse, image = _coarsen(graph, masses, limit := 2 * limit)
            left = len(coarse.ground)
            # A second visit pays only if the coarse level is small enough to keep the cost linear.
            visits = 0 if not left else 2 if 5 * left < 2 * size else 1
            ground = graph.ground + rounding
            arrays = [graph.start, graph.column, image, graph.weight, ground, inverse]
            self._arrays.append([*arrays, *np.zeros((4, size + 1))])
            header.append([size, visits, *(array.ctypes.data for array in self._arrays[-1])])
            if not left:
                break
            graph, rounding = coarse, np.bincount(image, rounding, left + 1)[:left]
        self._header = np.array(header, dtype=np.uint64)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        load, solution = self._arrays[0][-4:-2]
        load[:-1] = residual
        call(_KERNEL, "cycle", self._header)
        return np.array(solution[:-1])


def outflow(
    first: np.ndarray, second: np.ndarray, weight: np.ndarray, potential: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return what leaves each node, and the dissipation, from differences and in one pass."""
    out = np.empty(len(potential) + 1)
    call(_KERNEL, "outflow", len(weight), first, second, weight, len(potential), potential, out)
    return out[:-1], float(out[-1])
