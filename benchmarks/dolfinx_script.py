"""The script that a user would write instead: one SPE10 layer at full resolution in DOLFINx.

    python benchmarks/dolfinx_script.py LAYER.txt

Mixed RT0 x DG0, MUMPS, and the paper's L-scheme followed by Newton, with homog's tolerances.
To be fair to it: forms are compiled once, MUMPS analyses the matrix once, the L-scheme's matrix
is factorised only when Newton's has replaced it, and nothing is written to disk.
"""

import sys

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc

R, DT, STEPS = 5e-4, 0.02, 50

k_grid = np.loadtxt(sys.argv[1]).T
nx, ny = k_grid.shape
domain = mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (nx, ny)], [nx, ny])
elements = [basix.ufl.element(name, "triangle", degree) for name, degree in (("RT", 1), ("DG", 0))]
W = fem.functionspace(domain, basix.ufl.mixed_element(elements))
Q = fem.functionspace(domain, elements[1])
k = fem.Function(Q)
k.interpolate(lambda x: k_grid[x[0].astype(int), x[1].astype(int)])

w, w_old = fem.Function(W), fem.Function(W)
u, p = ufl.split(w)
p_old = ufl.split(w_old)[1]
du, dp = ufl.TrialFunctions(W)
v, q = ufl.TestFunctions(W)
newton = fem.Constant(domain, 0.0)
dx = ufl.Measure("dx", metadata={"quadrature_degree": 2})
slope = newton * 3 * R * p**2 + (1 - newton) * 1.5 * R
darcy = ufl.inner(u / k, v) - p * ufl.div(v)
residual = fem.form((darcy + (R * (p**3 - p_old**3) / DT + ufl.div(u)) * q) * dx)
jacobian = fem.form(
    (ufl.inner(du / k, v) - dp * ufl.div(v) + (slope * dp / DT + ufl.div(du)) * q) * dx
)

domain.topology.create_connectivity(1, 2)
domain.topology.create_connectivity(2, 2)
sealed = fem.locate_dofs_topological(W.sub(0), 1, mesh.exterior_facet_indices(domain.topology))
wells = [
    fem.locate_dofs_topological(W.sub(1), 2, mesh.locate_entities(domain, 2, inside))
    for inside in (
        lambda x: (x[0] < 4.01) & (x[1] < 4.01),
        lambda x: (x[0] > nx - 4.01) & (x[1] > ny - 4.01),
    )
]
held = np.sort(np.concatenate([sealed, *wells]))
no_change = fem.dirichletbc(fem.Function(W), held)
pressures = W.dofmap.list[:, -1]
w.x.array[wells[0]] = 1.0

matrix = petsc.create_matrix(jacobian)
update, load = matrix.createVecs()
solver = PETSc.KSP().create(domain.comm)
solver.setOperators(matrix)
solver.setType("preonly")
solver.getPC().setType("lu")
solver.getPC().setFactorSolverType("mumps")

solves, holds_l_scheme = 0, False
for _ in range(STEPS):
    w_old.x.array[:] = w.x.array
    newton.value, size = 0.0, np.inf
    while size > 1e-10:
        if newton.value or not holds_l_scheme:
            matrix.zeroEntries()
            petsc.assemble_matrix(matrix, jacobian, bcs=[no_change])
            matrix.assemble()
            holds_l_scheme = not newton.value
        load.array[:] = fem.assemble_vector(residual).array
        load.array[held] = 0
        solver.solve(load, update)
        w.x.array[:] -= update.array
        solves += 1
        size = np.sqrt(np.mean(update.array[pressures] ** 2))
        if not np.isfinite(size):
            sys.exit("the iteration diverged")
        if size < 1e-2:
            newton.value = 1.0
print(w.x.array[pressures].mean(), solves)
