"""The mixed solve on a simplex mesh."""

import mpi4py.MPI  # noqa: F401 - DOLFINx finds its MPI library only once this has loaded it

import dolfinx
import numpy as np

from homog.flow.mixed import MixedSystem
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State
from homog.flow.terms.flux import kirchhoff


class SimplexMixedSystem(MixedSystem):
    problem: MacroProblem

    def __init__(self, problem: MacroProblem) -> None:
        mesh = problem.mesh
        inverse = np.linalg.inv(problem.solvable_tensors)[mesh.leaf]
        closed = np.broadcast_to(~problem.active[:, None], mesh.order.shape)
        cells, faces = np.arange(len(mesh)), problem.boundary.facet
        super().__init__(problem, mesh.dolfinx, cells, mesh.order, inverse, closed, faces)

    def at_rest(self, pressure: np.ndarray) -> np.ndarray:
        return self.problem.at_rest(pressure)

    def mean_and_gradient(self, on_facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        corners, d = self.problem.mesh.corners, self.problem.mesh.dimension
        # From facet 0 to facet i is -1/d of the way from corner 0 to corner i.
        rises = (on_facets[:, 1:] - on_facets[:, :1])[:, :, None]
        gradient = -d * np.linalg.solve(corners[:, 1:] - corners[:, :1], rises)[:, :, 0]
        return np.tile(on_facets.mean(axis=1, keepdims=True), d), gradient

    def state(self, pressure: np.ndarray, stored: np.ndarray) -> State:
        problem = self.problem
        broken = dolfinx.fem.Function(problem.broken.space)
        broken.interpolate(self.functions["solution"].sub(0).collapse())
        flux = broken.x.array[problem.broken.dofs] * problem.broken.to_flux
        flux[~problem.active] = 0
        resistances = problem.broken.resistances(problem.solvable_tensors)
        traces = kirchhoff(problem.mobility, problem.at_rest(pressure))
        traces -= np.einsum("nij,nj->ni", resistances, flux)
        traces = problem.mobility.pressure(traces) if problem.mobility else traces
        return State(pressure, traces, flux, stored)
