"""A checked permeability field, covered by blocks."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from homog.core.errors import InputError
from homog.grid.blocks import BlockGrid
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


class BlockedField:
    """Methods that solve are collective over `comm`, whose ranks all hold the same field."""

    def __init__(
        self,
        permeability: ArrayLike,
        block: checks.Counts | None,
        cell_size: checks.CellSize | None,
        comm: "Comm | None",
    ) -> None:
        self.k = k = checks.real_array("permeability", permeability)
        d = checks.dimension_of(k, block, cell_size)
        shape = k.shape[:d]
        sizes = shape if block is None else checks.counts("block", block, d)
        self.widths = checks.cell_widths(cell_size, shape)
        if fault := first_fault(k, d, closed_axes=True):
            cell, cause = fault
            raise InputError(f"permeability at index {list(cell)}: {k[cell].tolist()} {cause}")
        self.blocks, self.comm = BlockGrid.of_size(shape, sizes), comm

    def engine(self, settings: Settings) -> str:
        return engines_used(self.k.shape, *self.blocks.boxes(), Solver(settings))

    def tensors(self, settings: Settings, progress: Progress = silent) -> np.ndarray:
        return self._tensors(Solver(settings, progress=progress))

    def upper_bound(self, settings: Settings, progress: Progress = silent) -> np.ndarray:
        """Return the periodic tensor of conforming elements, which only network engines have."""
        engine = "auto" if settings.engine in ("mpc", "ufl") else settings.engine
        settings = replace(settings, method="periodic", oversample=0, engine=engine)
        return self._tensors(Solver(settings, conforming=True, progress=progress))

    def correctors(self, settings: Settings, progress: Progress = silent) -> np.ndarray:
        check_has_correctors(settings)
        lo, hi = self.blocks.boxes()
        d, largest = len(self.widths), self.blocks.largest
        padded = share(
            self.comm,
            Solver(settings, progress=progress),
            len(lo),
            largest,
            lambda i, solver: box_correctors(self.k, lo[i], hi[i], self.widths, solver, largest),
        )
        interleaved = [axis for a in range(d) for axis in (a, d + a)]
        field = padded.reshape(*self.blocks.shape, *largest, d).transpose(*interleaved, 2 * d)
        field = field.reshape(*np.multiply(self.blocks.shape, largest), d)
        return field[tuple(slice(n) for n in self.k.shape[:d])]

    def _tensors(self, solver: Solver) -> np.ndarray:
        lo, hi = self.blocks.boxes()
        start, stop = regions(self.k.shape, lo, hi, solver.settings)
        tensors = share(
            self.comm,
            solver,
            len(lo),
            tuple((stop - start).max(axis=0).tolist()),
            lambda i, solver: solve_boxes(self.k, lo[i], hi[i], self.widths, solver),
        )
        return tensors.reshape(*self.blocks.shape, *tensors.shape[1:])


def check_has_correctors(settings: Settings) -> None:
    if settings.method in MEANS:
        raise InputError(f"correctors: the {settings.method} mean solves no cell problem")
    if settings.oversample:
        raise InputError("correctors: they belong to the blocks alone, so leave out oversample")
