"""Multigrid on a simpler network that is spectrally close to the cell problem's.

Without the off-diagonal terms of K, and with each box's mass matrix lumped (which changes it by
a factor of at most three), all conductances are positive, as algebraic multigrid wants. A box
is then a star, as is a pair of triangles with its hub on the diagonal, and eliminating the faces
leaves one unknown per cell.
"""

from contextlib import ExitStack

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from homog.core.parallel import extent
from homog.linalg.distributed import apply, floating_roots, matrix, scale
from homog.linalg.solver import multigrid_cycle
from homog.upscaling.condensed import stencil


class Preconditioner:
    """`nodes` is (element, axis, side), with -1 for the ground; `along` is T_aa, (element, axis).

    PETSc's objects live until `keep` closes.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        nodes: np.ndarray,
        along: np.ndarray,
        owned: int,
        element: str,
        d: int,
        keep: ExitStack,
    ) -> None:
        self._spokes = self._hubs = None
        if element == "box" or (element, d) == ("simplex", 2):
            if element == "box":
                faces, spokes = nodes.reshape(-1, 2 * d), 2 * along.repeat(2, axis=1)
            else:
                on_diagonal = (stencil(element, d) == 1).all(axis=-1).ravel()
                faces, spokes = nodes.reshape(-1, 8)[:, ~on_diagonal], along.reshape(-1, 4)
                hubs = nodes.reshape(-1, 8)[:, on_diagonal].max(axis=1, keepdims=True)
                self._hubs = matrix(comm, hubs, np.ones(1), owned)
                keep.callback(self._hubs.destroy)
            self._spokes = matrix(comm, faces, spokes, owned)
            keep.callback(self._spokes.destroy)
            total = apply(self._spokes, np.ones(len(faces)), transposed=True)
            self._root = np.divide(1, np.sqrt(total), out=np.zeros(owned), where=total > 0)
            scale(self._spokes, columns=self._root)
            network = _gram(self._spokes, of_rows=True)
            network.scale(-1)
            diagonal, grounded = spokes.sum(axis=1), ((faces < 0) & (spokes > 0)).any(axis=1)
            _add_to_diagonal(network, diagonal)
        else:
            ends, conductance = nodes.reshape(-1, 2), along.reshape(-1, 1)
            links = matrix(comm, ends, np.sqrt(conductance) * [-1, 1], owned)
            network = _gram(links, of_rows=False)
            diagonal = network.getDiagonal().array.copy()
            to_ground = np.where(ends[:, 0] < 0, 1.0, -1.0) * (ends < 0).any(axis=1)
            grounded = apply(links, to_ground, transposed=True) > 0
            links.destroy()
        keep.callback(network.destroy)
        # Ground each floating piece, and lift the rest just clear of rounding.
        lift = 4 * np.finfo(float).eps * diagonal
        roots = floating_roots(comm, network, grounded)
        lift[roots] = diagonal[roots]
        _add_to_diagonal(network, lift)
        self._vectors = network.createVecs()
        least, most = extent(comm, along[along > 0])
        self._cycle = multigrid_cycle(network, "cell_", smoothed=d == 2 or most < 10 * least)
        for item in (*self._vectors, self._cycle):
            keep.callback(item.destroy)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        source, target = self._vectors
        if self._spokes is None:
            source.array[:] = residual
            self._cycle.apply(source, target)
            return np.array(target.array_r)
        scaled = self._root * residual
        source.array[:] = apply(self._spokes, scaled)
        if self._hubs is not None:
            source.array[:] += apply(self._hubs, residual)
        self._cycle.apply(source, target)
        scaled += apply(self._spokes, target.array, transposed=True)
        scaled *= self._root
        if self._hubs is not None:
            scaled += apply(self._hubs, target.array, transposed=True)
        return np.asarray(scaled)


def _gram(factor: PETSc.Mat, of_rows: bool) -> PETSc.Mat:
    """Return F F^T, or F^T F."""
    transposed = factor.transpose(PETSc.Mat())
    product = factor.matMult(transposed) if of_rows else transposed.matMult(factor)
    result = product.copy()  # the product holds on to its factors
    product.destroy()
    transposed.destroy()
    return result


def _add_to_diagonal(network: PETSc.Mat, values: np.ndarray) -> None:
    vector = network.createVecLeft()
    vector.array[:] = values
    network.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    network.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)
    vector.destroy()
