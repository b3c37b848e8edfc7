"""A checked permeability field, covered by blocks."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from homog.core.errors import InputError
from homog.physics.permeability import first_fault
from homog.upscaling import checks
from homog.upscaling.boxes import engines_used, regions, solve_boxes
from homog.upscaling.corrector_fields import box_correctors
from homog.upscaling.engines import Solver
from homog.upscaling.problem import Progress, silent
from homog.upscaling.settings import MEANS, Settings
from homog.upscaling.sharing import share

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


@dataclass(frozen=True)
class Tiling:
    """Methods that solve are collective over `comm`, whose ranks all hold the same field."""

    k: np.ndarray
    widths: tuple[np.ndarray, ...]
    edges: tuple[np.ndarray, ...]  # of the blocks, in cells
    comm: "Comm | None"

    @classmethod
    def of(
        cls,
        permeability: ArrayLike,
        block: checks.Counts | None,
        cell_size: checks.CellSize | None,
        comm: "Comm | None",
    ) -> "Tiling":
        k = checks.real_array("permeability", permeability)
        d = checks.dimension_of(k, block, cell_size)
        shape = k.shape[:d]
        sizes = shape if block is None else checks.counts("block", block, d)
        widths = checks.cell_widths(cell_size, shape)
        if fault := first_fault(k, d, closed_axes=True):
            cell, cause = fault
            raise InputError(f"permeability at index {list(cell)}: {k[cell].tolist()} {cause}")
        edges = tuple(np.append(np.arange(0, n, m), n) for n, m in zip(shape, sizes, strict=True))
        return cls(k, widths, edges, comm)

    @property
    def shape(self) -> tuple[int, ...]:
        """Blocks along each axis."""
        return tuple(len(edges) - 1 for edges in self.edges)

    def block_widths(self) -> list[np.ndarray]:
        return [np.add.reduceat(w, e[:-1]) for w, e in zip(self.widths, self.edges, strict=True)]

    def average(self, values: np.ndarray) -> np.ndarray:
        """The mean of a scalar field over each block, by volume."""
        for axis, total in enumerate(self.block_widths()):
            weighted = np.moveaxis(values, axis, -1) * self.widths[axis]
            sums = np.add.reduceat(weighted, self.edges[axis][:-1], axis=-1)
            values = np.moveaxis(sums / total, -1, axis)
        return values

    def engine(self, settings: Settings) -> str:
        return engines_used(self.k.shape, *self.boxes(), Solver(settings))

    def tensors(self, settings: Settings, progress: Progress = silent) -> np.ndarray:
        return self._tensors(Solver(settings, progress=progress))

    def upper_bound(self, settings: Settings, progress: Progress = silent) -> np.ndarray:
        """The periodic tensor of conforming elements, which only the network engines have."""
        engine = "auto" if settings.engine in ("mpc", "ufl") else settings.engine
        settings = replace(settings, method="periodic", oversample=0, engine=engine)
        return self._tensors(Solver(settings, conforming=True, progress=progress))

    def correctors(self, settings: Settings, progress: Progress = silent) -> np.ndarray:
        check_has_correctors(settings)
        lo, hi = self.boxes()
        d, largest = len(self.widths), tuple(hi[0].tolist())
        padded = share(
            self.comm,
            Solver(settings, progress=progress),
            len(lo),
            largest,
            lambda i, solver: box_correctors(self.k, lo[i], hi[i], self.widths, solver, largest),
        )
        interleaved = [axis for a in range(d) for axis in (a, d + a)]
        field = padded.reshape(*self.shape, *largest, d).transpose(*interleaved, 2 * d)
        field = field.reshape(*np.multiply(self.shape, largest), d)
        return field[tuple(slice(n) for n in self.k.shape[:d])]

    def boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each block's cells, lo <= index < hi."""
        index = np.indices(self.shape).reshape(len(self.shape), -1)
        bounds = np.array([(e[i], e[i + 1]) for e, i in zip(self.edges, index, strict=True)])
        return bounds[:, 0].T, bounds[:, 1].T

    def _tensors(self, solver: Solver) -> np.ndarray:
        lo, hi = self.boxes()
        start, stop = regions(self.k.shape, lo, hi, solver.settings)
        tensors = share(
            self.comm,
            solver,
            len(lo),
            tuple((stop - start).max(axis=0).tolist()),
            lambda i, solver: solve_boxes(self.k, lo[i], hi[i], self.widths, solver),
        )
        return tensors.reshape(*self.shape, *tensors.shape[1:])


def check_has_correctors(settings: Settings) -> None:
    if settings.method in MEANS:
        raise InputError(f"correctors: the {settings.method} mean solves no cell problem")
    if settings.oversample:
        raise InputError("correctors: they belong to the blocks alone, so leave out oversample")
