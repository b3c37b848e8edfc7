"""The local problems on the fine cells, for any tensor.

A cell has a potential p at its centre and l_s on each of its 2d sides. It dissipates

    sum_s T_s (p - l_s)^2 + sum_{a != b} C_ab (l_a+ - l_a-) (l_b+ - l_b-),

with T_s = 2 volume K_aa / h_a^2 on the sides across axis a, and C_ab = volume K_ab / (h_a h_b).
This is exact for linear potentials. If K is diagonal the sides are eliminated, which leaves
two-point fluxes; in 2D these are also the fluxes of RT0 on each cell's two triangles.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from homog.grid.cartesian import Window, outer_sum, strides_of
from homog.grid.network import half_transmissibility, in_series
from homog.homogenization.downscaling.problem import LocalProblem
from homog.homogenization.downscaling.windows import PAD, Tiling
from homog.linalg.bands import Link, band_strides, solve_windows

# RT0 holds the mean pressure of each simplex in a well, which is nearer its edge than the centre.
WELL_FACTOR = np.sqrt(3)
_IDEAL = 1e9  # A face conducts this many times better to a given pressure than to its cell.
_LEAK = (
    1e-11  # Each node leaks this share of its diagonal to its guess, which fixes closed pockets.
)


@dataclass(frozen=True, eq=False)
class FineFlow:
    """The local solutions on a window. Side s of a cell is across axis s // 2, upper if odd."""

    window: Window
    is_open: np.ndarray
    potential: np.ndarray
    rise: np.ndarray  # (2d, ...) from the centre to each side
    outflow: np.ndarray  # (2d, ...) volume per time
    mobility: np.ndarray


class LocalSolver:
    """All arrays are flat, over the problem's window and its padding."""

    def __init__(self, problem: LocalProblem) -> None:
        data = self._data = problem.data
        d = self._dimension = data.domain.dimension
        self.shape = tuple(n + 2 * PAD for n in data.window.shape)
        self.strides = strides_of(self.shape)
        self._is_open = problem.is_open
        widths = np.meshgrid(*data.domain.widths(data.window), indexing="ij", sparse=True)
        k, factor = data.permeability, problem.is_open * np.where(data.dirichlet, WELL_FACTOR, 1)
        self._mobility, factor = self.pad(problem.mobility), factor * problem.mobility
        halves = (half_transmissibility(data.domain.widths(data.window), k, a) for a in range(d))
        self.half = np.array([self.pad(factor * half) for half in halves])
        weight = factor * data.domain.volumes(data.window)
        self._cross = {
            (a, b): self.pad(weight * k[..., a, b] / (widths[a] * widths[b]))
            for a, b in (combinations(range(d), 2) if k.ndim == d + 2 else ())
        }
        self._guess, self._dirichlet = self.pad(problem.guess), self.pad(data.dirichlet)
        self._rise = np.array([self.pad(problem.gradient[a] * widths[a] / 2) for a in range(d)])
        self._supply, self._storage = self.pad(problem.supply), self.pad(problem.storage)
        self._add_boundary(problem)

        self._below = np.array([np.roll(self.half[a], self.strides[a]) for a in range(d)])

    def pad(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros(self.shape, dtype=values.dtype)
        padded[(slice(PAD, -PAD),) * self._dimension] = values
        return padded.ravel()

    def cells(self, window: Window) -> np.ndarray:
        """Return the flat index of each cell of a window of the grid."""
        spans = zip(window.lo, window.hi, self._data.window.lo, self.strides, strict=True)
        return outer_sum([(np.arange(lo, hi) - at + PAD) * step for lo, hi, at, step in spans])

    def _add_boundary(self, problem: LocalProblem) -> None:
        """Put a cell beyond each face: at an outside potential, or fed with a given flux."""
        faces, (axis, upper) = problem.faces, np.divmod(problem.terms.side, 2)
        inner = self.cells(self._data.window).take(problem.terms.cell)
        ghost = inner + (2 * upper - 1) * self.strides[axis]
        half, is_held = self.half[axis, inner], faces.slope > 0
        self.half[axis, ghost] = np.where(is_held, np.minimum(faces.slope, _IDEAL * half), half)
        self._dirichlet[ghost], self._supply[ghost] = is_held, faces.inflow
        self._guess[ghost] = faces.potential + faces.inflow / np.where(is_held, faces.slope, np.inf)

    def _links(self) -> list[Link]:
        """Return the links between the nodes.

        Node 0 of a cell is its centre, and node 1 + a, if any, its lower face across axis a.
        """
        unit = np.eye(self._dimension, dtype=np.int64)
        if not self._cross:
            return [
                Link(0, 0, -unit[a], in_series(below, self.half[a]))
                for a, below in enumerate(self._below)
            ]
        links = [
            Link(0, 1 + a, upper * unit[a], half)
            for (a, half), upper in product(enumerate(self.half), (0, 1))
        ]
        for ((a, b), cross), i, j in product(self._cross.items(), (0, 1), (0, 1)):
            conductance = np.roll(-cross if i == j else cross, i * self.strides[a])
            links.append(Link(1 + a, 1 + b, j * unit[b] - i * unit[a], conductance))
        return links

    def _guesses(self) -> np.ndarray:
        nodes = [self._guess]
        for a, half in enumerate(self._below if self._cross else ()):
            share = half / np.maximum(half + self.half[a], np.finfo(float).tiny)
            below = np.roll(self._guess + self._rise[a], self.strides[a])
            nodes.append(share * below + (1 - share) * (self._guess - self._rise[a]))
        return np.array(nodes)

    def _equations(self, guess: np.ndarray) -> tuple[np.ndarray, list[Link], np.ndarray]:
        """Return the diagonal, links and load for the departure from the guess."""
        diagonal, load = np.zeros_like(guess), np.zeros_like(guess)
        load[0], links = self._supply, self._links()
        for link in links:
            shift = link.offset @ self.strides
            flux = link.conductance * (guess[link.node] - np.roll(guess[link.other], -shift))
            load[link.node] -= flux
            load[link.other] += np.roll(flux, shift)
            diagonal[link.node] += link.conductance
            diagonal[link.other] += np.roll(link.conductance, shift)
        free = diagonal > 0
        free[0] &= ~self._dirichlet
        diagonal[0] += self._storage
        between_free = []
        for link in links:
            kept = free[link.node] & np.roll(free[link.other], -link.offset @ self.strides)
            between_free.append(Link(link.node, link.other, link.offset, link.conductance * kept))
        return np.where(free, diagonal * (1 + _LEAK), 1), between_free, load * free

    def solve(self, tiling: Tiling, core: Window) -> FineFlow:
        """Solve the windows of the tiles over `core`, with the guess as Dirichlet data."""
        guess, local = self._guesses(), band_strides(tiling.width)
        starts, numbers, places = [], [], []
        for axis, origin in enumerate(self._data.window.lo):
            cells = np.arange(core.lo[axis], core.hi[axis])
            first, number = np.unique(tiling.starts(axis, cells), return_inverse=True)
            starts.append((first - origin + PAD) * self.strides[axis])
            numbers.append(number)
            places.append((cells - first[number]) * local[axis])
        windows = outer_sum(starts)
        change = solve_windows(windows.ravel(), tiling.width, self.strides, *self._equations(guess))
        steps = strides_of(windows.shape) * change.shape[1]
        place = outer_sum(
            [n * step + at for n, step, at in zip(numbers, steps, places, strict=True)]
        )
        change, cell = change.reshape(-1, len(guess)).T, self.cells(core)

        def rise_to(node: int, axis: int, step: int) -> np.ndarray:
            # Differences first: they are exact, however large the pressure level.
            known = guess[node][cell + step * self.strides[axis]] - guess[0][cell]
            return known + (change[node][place + step * local[axis]] - change[0][place])

        rise = np.empty((2 * self._dimension, *core.shape))
        for axis, (half, stride) in enumerate(zip(self.half, self.strides, strict=True)):
            for upper, step in enumerate((-1, 1)):
                if self._cross:
                    rise[2 * axis + upper] = rise_to(1 + axis, axis, upper)
                else:
                    beyond = half[cell + step * stride]
                    share = beyond / np.maximum(beyond + half[cell], np.finfo(float).tiny)
                    rise[2 * axis + upper] = share * rise_to(0, axis, step)
        outflow = -rise * np.repeat(self.half[:, cell], 2, axis=0)
        for pair, cross in self._cross.items():
            for a, b in (pair, pair[::-1]):
                along = -cross[cell] * (rise[2 * b + 1] - rise[2 * b])
                outflow[2 * a] -= along
                outflow[2 * a + 1] += along
        is_open = self.pad(self._is_open)[cell]
        potential = guess[0][cell] + change[0][place]
        return FineFlow(core, is_open, potential, rise * is_open, outflow, self._mobility[cell])
