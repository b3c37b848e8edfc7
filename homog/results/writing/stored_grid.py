"""The two-point element's cells and states as they are stored. Fluxes follow from pressures."""

from math import prod

import numpy as np

from homog.flow.state import State, Step
from homog.flow.two_point.problem import TwoPointProblem
from homog.grid.corner_point.hexahedra import hexahedra
from homog.grid.network import permeability_along
from homog.physics.storage import PowerLaw, TableLaw
from homog.results.records import Piece, rows, whole
from homog.results.writing.pieces import medium_pieces
from homog.results.writing.xdmf import HIDDEN_CELL


class StoredGrid:
    """What ParaView shows has three axes, with x fastest. Every method is collective."""

    def __init__(self, problem: TwoPointProblem) -> None:
        self._problem, self._case, self._comm = problem, problem.case, problem.comm
        window, shape = problem.window, problem.case.domain.shape
        missing = 3 - len(shape)
        self._shape, self._own = shape + (1,) * missing, window.shape + (1,) * missing
        self._start = window.lo + (0,) * missing
        self._law: dict[str, np.ndarray] = {}  # a user's function cannot be stored, only its values
        physics = self._case.physics
        if physics.stored_as == "stored" and isinstance(self._case.law, PowerLaw | TableLaw):
            self._law = {f"law/{name}": values for name, values in vars(self._case.law).items()}
        self._stored_as = None if self._law else physics.stored_as

    def _shown(self, name: str, on_window: np.ndarray, *components: int) -> Piece:
        values = on_window.reshape(self._own + components)
        return Piece(name, self._shape + components, self._start, values, True)

    def _of_nodes(self, name: str, values: np.ndarray, fill: float = np.nan) -> Piece:
        problem, components = self._problem, values.shape[1:]
        if not problem.has_holes:
            values = values[: len(problem.place)]
        elif components:
            values = np.stack([problem.on_window(each, fill) for each in values.T], axis=-1)
        else:
            values = problem.on_window(values, fill)
        return self._shown(name, values, *components)

    def medium_pieces(self) -> list[Piece]:
        problem, done = self._problem, self._problem.completions
        order = np.lexsort((done.order, done.well))  # the same on any number of ranks
        named = {"well": done.well, "cell": done.cell, "index": done.well_index}
        named |= {"interval": done.interval} if len(order) else {}
        completions = {f"completions/{name}": values[order] for name, values in named.items()}
        pieces = medium_pieces(
            self._case, self._comm, problem.window, problem.fields, problem.mobility
        )
        return pieces + whole(self._comm, self._law | completions)

    def mesh_pieces(self, blocks: np.ndarray | None) -> list[Piece]:
        """Return what ParaView needs, the blocks, and any network that the medium lacks."""
        problem, window, dimension = (
            self._problem,
            self._problem.window,
            self._case.domain.dimension,
        )
        pieces = self._hexahedra() + self._network() if self._case.grid.file else self._planes()
        k = problem.fields.permeability[problem.fields.cut(window)]
        diagonal = np.zeros((*window.shape, 3), dtype=np.float32)
        for axis in range(dimension):
            diagonal[..., axis] = permeability_along(k, dimension, axis)
        pieces.append(self._shown("permeability", diagonal, 3))
        if problem.has_holes:
            hidden = problem.on_window(np.zeros(problem.size, np.uint8), fill=HIDDEN_CELL)
            pieces.append(self._shown("vtkGhostType", hidden))
        if blocks is not None:
            pieces.append(self._of_nodes("block", blocks.astype(np.int32), -1))
        return pieces

    def _planes(self) -> list[Piece]:
        """Return the planes of this rank's cells. A missing axis has a thickness of 1."""
        window, planes = self._problem.window, [np.array([0.0, 1.0])] * 3
        for axis, edges in enumerate(self._case.box.edges):
            planes[axis] = edges[window.lo[axis] : window.hi[axis] + 1]
        return rows(self._comm, dict(zip("xyz", planes, strict=True)))

    def _hexahedra(self) -> list[Piece]:
        problem = self._problem
        shown = problem.on_window(np.ones(problem.size, dtype=bool), False)
        assert self._case.grid.file
        vertices, corners = hexahedra(self._case.grid.file.domain.geometry(problem.window), shown)
        return [*rows(self._comm, {"vertices": vertices}), self._shown("cells", corners, 8)]

    def _network(self) -> list[Piece]:
        """Return the connections, between flat indices of cells.

        Each is stored by the rank of its lower cell.
        """
        problem, network = self._problem, self._problem.network
        own = (
            problem.from_window(self._case.domain.whole.flat(problem.window) + 1.0) - 1
        )  # bores: -1
        labels = problem.nodes.with_ghosts(own).astype(np.min_scalar_type(-prod(self._shape)))
        first, second = labels.take(network.first), labels.take(network.second)
        kept = (first >= 0) & (second >= 0) & (network.first < problem.size)
        arrays = {"first": first, "second": second, "transmissibility": network.transmissibility}
        return rows(self._comm, {f"network/{key}": values[kept] for key, values in arrays.items()})

    def state_pieces(
        self, state: State, basis_sizes: np.ndarray | None, step: Step | None
    ) -> list[Piece]:
        """Return a state's arrays.

        `step` is the one that led to the state, unless its start is the stored step before.
        """
        pieces = [self._of_nodes("pressure", state.pressure)]
        if step and self._case.physics.has_potential_flow:
            pieces.append(self._of_nodes("storage_rate", step.accumulation(self._problem.volumes)))
        if self._stored_as:
            pieces.append(self._of_nodes(self._stored_as, state.stored))
        if state.flux.shape[1]:  # a soil's do not follow from the pressures alone
            pieces.append(self._of_nodes("flux", state.flux))
        if basis_sizes is not None:
            pieces.append(self._of_nodes("basis_size", basis_sizes, 0))
        return pieces
