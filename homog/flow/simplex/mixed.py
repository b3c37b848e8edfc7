"""The mixed solve on a simplex mesh."""

import mpi4py.MPI  # noqa: F401 - DOLFINx finds its MPI library only once this has loaded it

import dolfinx
import numpy as np

from homog.flow.mixed import MixedSystem
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State


class SimplexMixedSystem(MixedSystem):
    problem: MacroProblem

    def __init__(self, problem: MacroProblem) -> None:
        mesh = problem.mesh
        inverse = np.linalg.inv(problem.solvable_tensors)[mesh.leaf]
        closed = np.broadcast_to(~problem.active[:, None], mesh.order.shape)
        cells, faces = np.arange(len(mesh)), problem.boundary.facet
        super().__init__(problem, mesh.dolfinx, cells, mesh.order, inverse, closed, faces)

    def state(self, pressure: np.ndarray, stored: np.ndarray) -> State:
        problem = self.problem
        broken = dolfinx.fem.Function(problem.broken.space)
        broken.interpolate(self.functions["solution"].sub(0).collapse())
        flux = broken.x.array[problem.broken.dofs] * problem.broken.to_flux
        flux[~problem.active] = 0
        resistances = problem.broken.resistances(problem.solvable_tensors)
        traces = pressure[:, None] - np.einsum("nij,nj->ni", resistances, flux)
        if problem.rise is not None:
            traces += problem.rise
        return State(pressure, traces, flux, stored)
