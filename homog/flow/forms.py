"""The macro problem in UFL: RT0 flux u, DG0 pressure p, backward Euler.

    (K*^-1 u, v) - (Phi(p), div v) + <Phi(p_face), v.n>  =  (k(p) g, v)
    ((b*(p) - b*_old) / dt + div u, q)                   =  (inflow(p), q)

Phi is the integral of the mobility k. In each cell, Phi(p) and k(p) g are the mean and the gradient
of Phi at rest, taken at the facets; on a box, that mean is taken along each axis.
`inflow` is the sum of the terms in the cells. On the boundary, either a term gives p_face, or its
inflow gives -u.n. Laws are tables or Python functions, so each term enters by its values and its
slope, and a new term needs no form of its own.

Both elements are these forms, and `flow/mixed.py` assembles them as they stand.

- On simplices, the condensed solver takes its element matrices from the same `resistance` and
  `outflow`, on RT0 without continuity between cells.
- On the grid's own boxes, `resistance` is integrated at the corners. With a diagonal K that lumps
  its matrix, and eliminating u leaves the two-point fluxes of `flow/two_point/system.py`.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from ufl import FacetNormal, div, dot, ds, dx, inner
from ufl.algorithms import expand_derivatives

from homog.core.compat import CELLS, abstract_mesh
from homog.core.compilation import compile_with
from homog.grid.mesh import MacroMesh

AT_CORNERS = dx(metadata={"quadrature_rule": "GLL", "quadrature_degree": 1})


def resistance(inverse_permeability: Any, u: Any, v: Any, measure: Any = dx) -> Any:
    return inner(inverse_permeability * u, v) * measure


def outflow(v: Any, q: Any) -> Any:
    return div(v) * q * dx


@cache
def elements(cell: str) -> dict[str, Any]:
    dimension = CELLS[cell]
    flux, scalar = basix.ufl.element("RT", cell, 1), basix.ufl.element("DG", cell, 0)
    return {
        "mixed": basix.ufl.mixed_element([flux, scalar]),
        "broken": basix.ufl.element("RT", cell, 1, discontinuous=True),
        "scalar": scalar,
        "vector": basix.ufl.element("DG", cell, 0, shape=(dimension,)),
        "tensor": basix.ufl.element("DG", cell, 0, shape=(dimension, dimension)),
    }


@dataclass(frozen=True)
class Forms:
    """Forms on an abstract mesh, and their coefficients by name. Each is compiled once."""

    forms: dict[str, Any]
    coefficients: dict[str, Any]


@cache
def mixed_forms(cell: str) -> Forms:
    domain = abstract_mesh(cell)
    spaces = {name: ufl.FunctionSpace(domain, e) for name, e in elements(cell).items()}
    solution = ufl.Coefficient(spaces["mixed"])
    inverse_permeability = ufl.Coefficient(spaces["tensor"])
    # Phi(p) and k(p) g are given by their tangents at the latest iterate.
    iterate = ufl.Coefficient(spaces["scalar"])
    potential, mobility, gravity, gravity_slope = (
        ufl.Coefficient(spaces["vector"]) for _ in range(4)
    )
    # The normal component of its flux part is Phi on each boundary face.
    boundary_pressure = ufl.Coefficient(spaces["mixed"])
    accumulation, inflow, slope = (ufl.Coefficient(spaces["scalar"]) for _ in range(3))
    u, p = ufl.split(solution)
    v, q = ufl.TestFunctions(spaces["mixed"])
    _, dp = ufl.TrialFunctions(spaces["mixed"])
    normal = FacetNormal(domain)
    outside = dot(ufl.split(boundary_pressure)[0], normal)
    kirchhoff = potential + mobility * (p - iterate)
    weight = gravity + gravity_slope * (p - iterate)
    is_lumped = cell in ("quadrilateral", "hexahedron")

    darcy = (
        resistance(inverse_permeability, u, v, AT_CORNERS if is_lumped else dx)
        - sum(kirchhoff[axis] * v[axis].dx(axis) for axis in range(CELLS[cell])) * dx
        + outside * dot(v, normal) * ds
        - inner(weight, v) * dx
    )
    mass = accumulation * q * dx + outflow(u, q) - inflow * q * dx
    # `slope` has b*'(p) / dt for Newton, or L / dt for the L-scheme, and the other terms' slopes.
    jacobian = ufl.derivative(darcy + mass, solution) + slope * dp * q * dx
    # DOLFINx 0.9 misnumbers the coefficients of a form from which some drop out.
    jacobian = expand_derivatives(jacobian)
    return Forms(
        {"residual": darcy + mass, "jacobian": jacobian, "exit": dot(v, normal) * ds},
        {
            "solution": solution,
            "inverse_permeability": inverse_permeability,
            "iterate": iterate,
            "potential": potential,
            "mobility": mobility,
            "gravity": gravity,
            "gravity_slope": gravity_slope,
            "boundary_pressure": boundary_pressure,
            "accumulation": accumulation,
            "inflow": inflow,
            "slope": slope,
        },
    )


@cache
def broken_forms(cell: str) -> Forms:
    domain = abstract_mesh(cell)
    space = ufl.FunctionSpace(domain, elements(cell)["broken"])
    inverse_permeability = ufl.Coefficient(ufl.FunctionSpace(domain, elements(cell)["tensor"]))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    return Forms(
        {"resistance": resistance(inverse_permeability, u, v), "outflow": outflow(v, 1)},
        {"inverse_permeability": inverse_permeability},
    )


_compiled: dict[int, Any] = {}


def bind(form: Any, space: Any, functions: dict[Any, Any]) -> Any:
    """Bind a compiled form to the mesh of `space`, with `functions` for its coefficients."""
    comm: MPI.Comm = space.mesh.comm
    if not comm.allreduce(id(form) in _compiled, op=MPI.LAND):
        options = {"scalar_type": np.float64}
        _compiled[id(form)] = compile_with(
            comm, lambda jit: dolfinx.fem.compile_form(comm, form, options, jit)
        )
    used = {coefficient: functions[coefficient] for coefficient in form.coefficients()}
    spaces = [space] * len(form.arguments())
    return dolfinx.fem.create_form(_compiled[id(form)], spaces, space.mesh, {}, used, {})


def set_cell_values(function: Any, values: np.ndarray) -> None:
    dofmap = function.function_space.dofmap
    function.x.array.reshape(-1, dofmap.bs)[dofmap.list[:, 0]] = values.reshape(-1, dofmap.bs)


class BrokenFluxes:
    """RT0 without continuity, and the factors from its unknowns to outward facet fluxes."""

    def __init__(self, mesh: MacroMesh) -> None:
        self._mesh = mesh
        self._forms = broken_forms(cell := mesh.dolfinx.topology.cell_name())
        self.space = dolfinx.fem.functionspace(mesh.dolfinx, elements(cell)["broken"])
        self.dofs = np.take_along_axis(self.space.dofmap.list, mesh.order, axis=1)
        form = bind(self._forms.forms["outflow"], self.space, {})
        self.to_flux = dolfinx.fem.assemble_vector(form).array[self.dofs]

    def resistances(self, tensors: np.ndarray) -> np.ndarray:
        """Return the matrices M with M flux = cell pressure - facet pressures, without gravity."""
        mesh, size = self._mesh, self._mesh.dimension + 1
        coefficient = self._forms.coefficients["inverse_permeability"]
        space = dolfinx.fem.functionspace(mesh.dolfinx, coefficient.ufl_element())
        inverse = dolfinx.fem.Function(space)
        set_cell_values(inverse, np.linalg.inv(tensors)[mesh.leaf])
        form = bind(self._forms.forms["resistance"], self.space, {coefficient: inverse})
        rows = dolfinx.fem.assemble_matrix(form).data.reshape(-1, size)
        columns = self.dofs.argsort(axis=1).argsort(axis=1)
        matrices = rows[self.dofs[:, :, None], columns[:, None, :]]
        return matrices / (self.to_flux[:, :, None] * self.to_flux[:, None, :])
