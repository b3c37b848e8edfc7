"""Darcy's law inside each simplex, as flows between pairs of its facets.

Without storage in the simplex, its fluxes C (p - l) leave the matrix S = C - c c^T / (1.c) on
the facet heads l, where c = C 1. The rows of S sum to zero, so it is a network of *links* with
conductances -S_ij. Each link then gets its own mean of kr.
"""

from typing import NamedTuple

import numpy as np

from homog.flow.richards.flux import Flux, Potential, fade, two_point_flux
from homog.flow.simplex.problem import MacroProblem
from homog.medium.leaf_soils import LeafSoils


class LinkFlows(NamedTuple):
    flux: Flux  # with the conductances applied
    head_drop: np.ndarray  # of the total head
    head_size: np.ndarray  # the head that round-off in the flow is relative to
    slot_kr_slope: np.ndarray  # d ln kr / dh at each slot, the greatest of its curves'


class Links:
    """Links from an `upper` to a `lower` slot. Those of mixed leaves come last.

    An *end* is a place where a conductivity curve is evaluated: one for each facet and curve.
    """

    def __init__(self, problem: MacroProblem, soils: LeafSoils) -> None:
        mesh, self._soils = problem.mesh, soils
        self._dimension, self._corners = mesh.dimension, mesh.dimension + 1
        one, other = np.triu_indices(self._corners, 1)
        coupling = problem.conductance.sum(axis=2)
        through = np.where(problem.active, coupling.sum(axis=1), 1)[:, None]
        saturated = coupling[:, one] * coupling[:, other] / through
        saturated -= problem.conductance[:, one, other]
        self.stiffness = np.einsum("nii->ni", problem.conductance) - coupling**2 / through
        is_mixed = soils.mixed[mesh.leaf] & problem.active
        # A right angle gives no link, but round-off.
        real = saturated**2 > 1e-22 * self.stiffness[:, one] * self.stiffness[:, other]
        cell, pair = np.nonzero(real & ~is_mixed[:, None])
        self._plain = len(cell)
        self._mixed = np.flatnonzero(is_mixed)
        cell = np.append(cell, np.repeat(self._mixed, len(one)))
        pair = np.append(pair, np.tile(np.arange(len(one)), len(self._mixed)))

        level = -(mesh.offsets @ problem.gravity).ravel() / mesh.dimension
        ends = cell * self._corners + np.stack([one[pair], other[pair]])
        drop = level[ends[0]] - level[ends[1]]
        drop[np.abs(drop) < 1e-9 * np.ptp(level.reshape(-1, self._corners), axis=1)[cell]] = 0
        self.upper, self.lower = np.where(drop >= 0, ends, ends[::-1])
        self.height, self.conductance = np.abs(drop), saturated[cell, pair]
        self._negative = np.flatnonzero(self.conductance < 0)
        self._find_ends(mesh.facets.ravel(), soils.curve[mesh.leaf])

        # S_ij = N_i . K N_j / volume, with the facets' outward normals N times their areas.
        corners, volumes = mesh.corners[self._mixed], mesh.volumes[self._mixed]
        gradients = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
        outer = np.einsum("npa,npb->npab", gradients[:, one], gradients[:, other])
        self._geometry = -(mesh.dimension**2) * volumes[:, None, None, None] * outer
        self._saturated = np.einsum("naa->na", problem.leaves.tensors)[mesh.leaf[self._mixed]]

    def _find_ends(self, facets: np.ndarray, cell_curves: np.ndarray) -> None:
        dimension, corners = self._dimension, self._corners
        self._mixed_curves = cell_curves[self._mixed, None] + np.arange(dimension)
        shape = (len(self._mixed), corners, dimension)
        mixed_slots = self._mixed[:, None, None] * corners + np.arange(corners)[:, None]
        plain_slots = np.append(self.upper[: self._plain], self.lower[: self._plain])
        slots = np.append(plain_slots, np.broadcast_to(mixed_slots, shape))
        curves = np.append(
            cell_curves[plain_slots // corners], np.broadcast_to(self._mixed_curves[:, None], shape)
        )
        names = curves * (int(facets.max(initial=0)) + 1) + facets[slots]
        _, chosen, end = np.unique(names, return_index=True, return_inverse=True)
        self._end_slot, self._end_curve = slots[chosen], curves[chosen]
        self._tabulated = int(np.searchsorted(self._end_curve, len(self._soils.log_kr.entry)))
        self._ends = np.zeros((2, len(self.upper)), dtype=np.intp)
        self._ends[:, : self._plain] = end[: len(plain_slots)].reshape(2, -1)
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
        self.conductance[self._plain :] = (terms.sum(axis=(2, 3)) / kr[cell, axis]).ravel()
        for ends, slots in zip(self._ends, (self.upper, self.lower), strict=True):
            corner = slots[self._plain :].reshape(axis.shape) % self._corners
            ends[self._plain :] = self._mixed_ends[cell, corner, axis].ravel()
        self._negative = np.flatnonzero(self.conductance < 0)

    def flows(self, h: np.ndarray, soil_log_kr: np.ndarray, soil_slope: np.ndarray) -> LinkFlows:
        """The flows at the slots' heads, given ln kr and its slope in the leaves of one soil."""
        heads, tabulated = h.take(self._end_slot), slice(self._tabulated)
        log_kr, slope = soil_log_kr.take(self._end_slot), soil_slope.take(self._end_slot)
        log_kr[tabulated], slope[tabulated] = self._soils.log_kr(
            self._end_curve[tabulated], heads[tabulated]
        )
        self._at_ends = (log_kr, slope)
        potential, (top, bottom) = self._potential(self._end_curve, heads), self._ends
        upper, lower = potential.at(top), potential.at(bottom)
        excess = heads.take(bottom) - heads.take(top)
        wetter = np.flatnonzero(excess > 0)
        at_rest = heads.take(top[wetter]) + self.height[wetter]
        rest = self._potential(self._end_curve.take(top[wetter]), at_rest)
        draining = excess[wetter] < self.height[wetter]
        kr = log_kr.take(top), slope.take(top)
        flux = two_point_flux(*kr, upper, lower, rest, self.height, wetter, draining)
        fade(flux, self._negative, upper, lower)
        flux = Flux(*(values * self.conductance for values in flux))
        size = np.abs(heads) + self._soils.potential.scale.take(self._end_curve)
        by_slot = soil_slope.reshape(h.shape).copy()
        by_slot[self._mixed] = slope[self._mixed_ends].max(axis=2)
        return LinkFlows(flux, self.height - excess, size.take(top), by_slot)

    def gravity_flows(self, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What gravity alone drives out through some slots at the last heads, and its slope."""
        position = np.full(self.stiffness.size, -1)
        position[slots] = np.arange(len(slots))
        flows, slopes = np.zeros((2, len(slots)))
        for sign, ends, linked in zip((-1, 1), self._ends, (self.upper, self.lower), strict=True):
            links = np.flatnonzero(position.take(linked) >= 0)
            log_kr, slope = (values[ends[links]] for values in self._at_ends)
            flow = sign * self.conductance[links] * self.height[links] * np.exp(log_kr)
            flows += np.bincount(position[linked[links]], flow, len(slots))
            slopes += np.bincount(position[linked[links]], flow * slope, len(slots))
        return flows, slopes

    def _potential(self, curve: np.ndarray, h: np.ndarray) -> Potential:
        table = self._soils.potential
        log_moist, log_slope = table(curve, h)
        moist, beyond = np.exp(log_moist), h + table.entry.take(curve)
        return Potential(
            log_moist, moist, moist * log_slope, np.maximum(beyond, 0), 1.0 * (beyond >= 0)
        )
