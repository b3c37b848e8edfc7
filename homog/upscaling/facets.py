"""The condensed cell problem of one large block, with its unknowns on the facets."""

from contextlib import ExitStack

from mpi4py import MPI

import numpy as np

from homog.linalg import distributed
from homog.linalg.nodes import nodes_of_labels
from homog.upscaling.condensed import axis_pairs, cell_details, coefficients, number_nodes
from homog.upscaling.differences import Differences, unit_for
from homog.upscaling.preconditioner import Preconditioner
from homog.upscaling.problem import Detail, Problem
from homog.upscaling.stack import BlockStack


class FacetDifferences(Differences):
    """The rises are (term, cell, element): each r_a, then each m_a - m_b."""

    def __init__(
        self,
        comm: MPI.Comm,
        block: BlockStack,
        problem: Problem,
        cells: np.ndarray,
        keep: ExitStack,
    ) -> None:
        self.comm, d, box = comm, block.dimension, problem.element == "box"
        self._block, self._problem, self._cells = block, problem, cells
        labels, ground = number_nodes(problem, block.shape, cells)
        terms = coefficients(block.single_cells(cells), problem.element)
        self.unit = unit_for(comm, terms[d:])
        terms[d:] *= self.unit
        pairs = axis_pairs(d)
        end = 2 * d + box * len(pairs)
        self._lengths, self._weights = terms[:d], terms[d:end]
        self._cross = list(zip(pairs, terms[end:], strict=False))
        along = terms[d : 2 * d, :, 0].T.repeat(labels.shape[1], axis=0)
        labels[(labels == ground) | (along == 0).reshape(*labels.shape[:3], 1)] = -1
        nodes, local, _ = nodes_of_labels(comm, labels)
        keep.callback(nodes.close)
        self._nodes, self.owned = nodes.global_numbers(local), nodes.size
        self._shape = (end - d, *labels.shape[:2])
        self.is_empty = nodes.global_size == 0
        if self.is_empty:
            return
        ends = self._nodes.reshape(-1, d, 2)
        self.precondition = Preconditioner(comm, ends, along, self.owned, problem.element, d, keep)
        columns = np.full((end - d, len(ends), 4 if box else 2), -1, dtype=ends.dtype)
        values = np.zeros((end - d, 1, columns.shape[2]))
        columns[:d, :, :2], values[:d, :, :2] = ends.swapaxes(0, 1), [-1, 1]
        for row, pair in zip(range(d, end - d), pairs, strict=False):
            columns[row], values[row] = ends[:, pair].reshape(-1, 4), [0.5, 0.5, -0.5, -0.5]
        self._differences = distributed.matrix(comm, columns, values, self.owned)
        keep.callback(self._differences.destroy)

    def rises(self, w: np.ndarray, load: int | None = None) -> np.ndarray:
        rises = np.zeros(self._shape)
        if not self.is_empty:
            rises = distributed.apply(self._differences, w).reshape(self._shape)
        if load is not None:
            rises[load] += self._lengths[load]
        return rises

    def fluxes(self, rises: np.ndarray) -> np.ndarray:
        fluxes = self._weights * rises
        for (a, b), conductance in self._cross:
            fluxes[a] += conductance * rises[b]
            fluxes[b] += conductance * rises[a]
        return np.asarray(fluxes)

    def outflow(self, w: np.ndarray, load: int | None = None) -> tuple[np.ndarray, float]:
        fluxes = self.fluxes(rises := self.rises(w, load))
        leaving = distributed.apply(self._differences, fluxes.ravel(), transposed=True)
        return leaving, self.dot(rises, fluxes)

    def details(self, w: np.ndarray, detail: Detail) -> np.ndarray:
        cells = self._block.single_cells(self._cells)
        return cell_details(cells, self._problem, w[self._nodes[:, None]], detail)[:, 0]
