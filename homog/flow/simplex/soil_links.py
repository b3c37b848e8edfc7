"""Darcy's law inside each simplex, as flows between pairs of its facets.

Without storage in the simplex, its fluxes C (p - l) leave the matrix S = C - c c^T / (1.c) on
the facet heads l, where c = C 1. The rows of S sum to zero, so it is a network of *links* with
conductances -S_ij. Each link then gets its own mean of kr.
"""

import numpy as np

from homog.flow.simplex.problem import MacroProblem
from homog.flow.soil.network import Ends, Links


class FacetLinks:
    """Links from an upper to a lower one of `slots`. Those of mixed leaves come last."""

    def __init__(self, problem: MacroProblem, slot_point: np.ndarray) -> None:
        mesh, soils = problem.mesh, problem.soils
        self._soils = soils
        self._dimension, self._corners = mesh.dimension, mesh.dimension + 1
        one, other = np.triu_indices(self._corners, 1)
        coupling = problem.conductance.sum(axis=2)
        through = np.where(problem.active, coupling.sum(axis=1), 1)[:, None]
        saturated = coupling[:, one] * coupling[:, other] / through
        saturated -= problem.conductance[:, one, other]
        stiffness = np.einsum("nii->ni", problem.conductance) - coupling**2 / through
        is_mixed = soils.mixed[mesh.leaf] & problem.active
        # A right angle gives no link, but round-off.
        real = saturated**2 > 1e-22 * stiffness[:, one] * stiffness[:, other]
        cell, pair = np.nonzero(real & ~is_mixed[:, None])
        self._plain = len(cell)
        self._mixed = np.flatnonzero(is_mixed)
        cell = np.append(cell, np.repeat(self._mixed, len(one)))
        pair = np.append(pair, np.tile(np.arange(len(one)), len(self._mixed)))

        level = -(mesh.offsets @ problem.gravity).ravel() / mesh.dimension
        ends = cell * self._corners + np.stack([one[pair], other[pair]])
        drop = level[ends[0]] - level[ends[1]]
        drop[np.abs(drop) < 1e-9 * np.ptp(level.reshape(-1, self._corners), axis=1)[cell]] = 0
        self.slots = np.where(drop >= 0, ends, ends[::-1])
        self.links = Links(np.zeros(ends.shape, np.int64), np.abs(drop), saturated[cell, pair])
        self._find_ends(problem.facets.of_cells.ravel(), soils.curve[mesh.leaf], slot_point)

        # S_ij = N_i . K N_j / volume, with the facets' outward normals N times their areas.
        corners, volumes = mesh.corners[self._mixed], mesh.volumes[self._mixed]
        gradients = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
        outer = np.einsum("npa,npb->npab", gradients[:, one], gradients[:, other])
        self._geometry = -(mesh.dimension**2) * volumes[:, None, None, None] * outer
        self._saturated = np.einsum("naa->na", problem.leaves.tensors)[mesh.leaf[self._mixed]]
        self.shape_tensors(np.zeros(mesh.facets.shape))

    def _find_ends(self, facets: np.ndarray, cell_curves: np.ndarray, points: np.ndarray) -> None:
        dimension, corners = self._dimension, self._corners
        self._mixed_curves = cell_curves[self._mixed, None] + np.arange(dimension)
        shape = (len(self._mixed), corners, dimension)
        mixed_slots = self._mixed[:, None, None] * corners + np.arange(corners)[:, None]
        plain_slots = self.slots[:, : self._plain].ravel()
        slots = np.append(plain_slots, np.broadcast_to(mixed_slots, shape))
        curves = np.append(
            cell_curves[plain_slots // corners], np.broadcast_to(self._mixed_curves[:, None], shape)
        )
        names = curves * (int(facets.max(initial=0)) + 1) + facets[slots]
        _, chosen, end = np.unique(names, return_index=True, return_inverse=True)
        slots, tables = slots[chosen], (self._soils.potential, self._soils.log_kr)
        self.ends = Ends(facets[slots], points[slots], curves[chosen], *tables)
        self.links.ends[:, : self._plain] = end[: len(plain_slots)].reshape(2, -1)
        self._mixed_ends = end[len(plain_slots) :].reshape(shape)

    def shape_tensors(self, h: np.ndarray) -> None:
        """Fit the links of mixed leaves to K*(h) at each simplex's wettest facet, for one step.

        Within the step, a link follows the curve of the axis that gives most of its conductance.
        """
        if not len(self._mixed):
            return
        soils, dimension, curves = self._soils, self._dimension, self._mixed_curves
        wettest = h[self._mixed].max(axis=1, keepdims=True)
        log_kr = soils.log_kr(curves, wettest)[0]
        kr = np.exp(log_kr - log_kr.max(axis=1, keepdims=True))
        first, second = np.triu_indices(dimension, 1)
        pairs = curves[:, :1] // dimension * len(first) + np.arange(len(first))
        tensors = np.tile(np.eye(dimension), (len(kr), 1, 1))
        tensors[:, first, second] = tensors[:, second, first] = soils.correlation(pairs, wettest)[0]
        roots = np.sqrt(self._saturated * kr)
        terms = self._geometry * (tensors * roots[:, :, None] * roots[:, None, :])[:, None]
        sizes = np.abs(terms).sum(axis=3)
        # The bias breaks the ties that symmetry makes, so that round-off does not.
        axis = (sizes * (1 + 1e-6 * np.arange(dimension))).argmax(axis=2)
        cell = np.arange(len(kr))[:, None]
        self.links.conductance[self._plain :] = (terms.sum(axis=(2, 3)) / kr[cell, axis]).ravel()
        for ends, slots in zip(self.links.ends, self.slots, strict=True):
            corner = slots[self._plain :].reshape(axis.shape) % self._corners
            ends[self._plain :] = self._mixed_ends[cell, corner, axis].ravel()
