"""Chooses an engine for a shape of block, and runs it."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from homog.core.errors import InputError
from homog.core.memory import check_memory, explain_no_memory
from homog.upscaling import batched
from homog.upscaling.condensed import rounding_floor
from homog.upscaling.problem import Detail, Problem, Progress, Solution, portion, silent
from homog.upscaling.settings import MEANS, Settings
from homog.upscaling.stack import BlockStack

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# Multigrid is faster than elimination beyond this work, which is the cube of a block's smallest
# cross-section times its aspect ratio: about 16 x 16 x 16 boxes, or 270 x 270 cells.
_DIRECT_WORK = 2e7
# A long, thin block is little work, but beyond this many cells multigrid takes much less memory.
_DIRECT_CELLS = 300_000
# Beyond this many cells in a block, PETSc's usual 32-bit indices overflow.
_MOST_CELLS = 3 * 10**8
# Multigrid takes at least this much memory for each conducting cell.
_BYTES, _TWO_POINT_BYTES = 500, 200


@dataclass(frozen=True)
class Solver:
    """Solves cell problems. Given `comm`, all its ranks work on each multigrid block together."""

    settings: Settings
    conforming: bool = False
    comm: "Comm | None" = None
    progress: Progress = silent

    def during(self, start: float, size: float) -> "Solver":
        """Return this solver, reporting to one part of the progress."""
        return replace(self, progress=portion(self.progress, start, size))

    def problems(self, d: int) -> list[tuple[Problem, "Solver"]]:
        """Return the method's problems, each with a solver for its part of the progress."""
        element = "conforming" if self.conforming else self.settings.element_in(d)
        method, axes = self.settings.method, tuple(range(d))
        if method == "sealed":
            return [(Problem(element, False, (a,), (a,)), self.during(a / d, 1 / d)) for a in axes]
        dirichlet = axes if method == "linear" else ()
        return [(Problem(element, method == "periodic", dirichlet, axes), self)]

    def engine(self, shape: tuple[int, ...]) -> str:
        """Choose an engine by shape alone, so a block's tensor does not depend on its batch."""
        settings = self.settings
        if settings.method in MEANS:
            return "means"
        if settings.engine != "auto":
            return settings.engine
        sides = sorted(n * settings.subdivide for n in shape)
        facets = 2 if len(shape) == 3 and settings.element == "simplex" else 1
        work = (facets * prod(sides[:-1])) ** 3 * sides[-1] / sides[-2]
        small = work <= _DIRECT_WORK and prod(sides) * facets**2 <= _DIRECT_CELLS
        return "batched" if small else "multigrid"

    def solve(self, blocks: BlockStack, problem: Problem, detail: Detail | None = None) -> Solution:
        """Solve a stack's cell problems.

        Details are those of the given cells, however these are subdivided.
        """
        engine, parts = self.engine(blocks.shape), self.settings.subdivide
        if (cells := prod(blocks.shape) * parts**blocks.dimension) > _MOST_CELLS and parts > 1:
            raise InputError(
                f"subdivide: {parts} makes a block of {cells:,} cells, which is too many"
            )
        if problem.element == "two_point" and blocks.full and np.triu(blocks.matrices(), 1).any():
            raise InputError(
                "element: 'two_point' takes only a diagonal permeability, and this one is a full "
                "tensor; choose 'box' or 'simplex'"
            )
        task = f"a cell problem on {cells:,} cells"
        advice = "Ask for more memory, or use smaller blocks, less subdivide or element two_point"
        if engine == "multigrid":
            conducting = np.count_nonzero(blocks.k[0].any(axis=1)) * parts**blocks.dimension
            shared = conducting * (_TWO_POINT_BYTES if problem.element == "two_point" else _BYTES)
            needed = 8 * cells + shared / (self.comm.size if self.comm else 1)
            check_memory(self.comm, needed, task, advice)
        with explain_no_memory(task, advice):
            return self._solve(engine, blocks, problem, detail)

    def _solve(
        self, engine: str, blocks: BlockStack, problem: Problem, detail: Detail | None
    ) -> Solution:
        parts = self.settings.subdivide
        fine = blocks.subdivided(parts)
        if engine == "batched":
            solution = batched.solve(fine, problem, detail)
        else:
            each = [
                self.during(i / len(fine), 1 / len(fine))._one(
                    engine, fine[i : i + 1], problem, detail
                )
                for i in range(len(fine))
            ]
            solution = Solution(
                np.concatenate([one.dissipation for one in each]),
                np.concatenate([one.details for one in each]),
            )
        _close_blocked_axes(solution.dissipation, fine, problem)
        if detail is None or parts == 1:
            return solution
        rows = solution.details.shape[2:]
        split = solution.details.reshape(-1, *(m for n in blocks.shape for m in (n, parts)), *rows)
        merge = np.mean if detail == "corrector" else np.sum
        details = merge(split, axis=tuple(range(2, 2 * blocks.dimension + 1, 2)))
        return replace(solution, details=details.reshape(len(blocks), -1, *rows))

    def _one(
        self, engine: str, block: BlockStack, problem: Problem, detail: Detail | None
    ) -> Solution:
        if engine == "multigrid":
            if not find_spec("petsc4py"):
                raise InputError(
                    "engine: 'multigrid', which large blocks use, needs petsc4py; "
                    "install homog[wheels], or choose 'batched' or smaller blocks"
                )
            from homog.upscaling import multigrid

            return multigrid.solve(block, problem, detail, self.comm, self.progress)
        from homog.upscaling import fem

        return fem.solve(block, problem, detail, constrain=engine == "mpc")


def _close_blocked_axes(dissipation: np.ndarray, blocks: BlockStack, problem: Problem) -> None:
    """Make exactly zero what is zero but for rounding."""
    diagonal = np.einsum("nii->ni", dissipation).copy()
    perforated = np.flatnonzero(blocks.has_holes())
    if len(perforated):
        floor = rounding_floor(blocks[perforated])[:, problem.loads]
        diagonal[perforated] *= diagonal[perforated] > floor
    root = np.sqrt(diagonal)
    scale = root[:, :, None] * root[:, None, :]
    dissipation[(scale == 0) | (np.abs(dissipation) < np.finfo(float).eps * scale)] = 0
