"""The multiscale basis: a constant and a few other functions in each block, the columns of P.

A block's functions have a root mean square of 1 over its volume, and are orthogonal. They come
from changes of pressure that the fine equations gave, and are kept by proper orthogonal
decomposition of the changes that they have had to represent.
"""

from pathlib import Path

import numpy as np

from homog.core.parallel import total
from homog.flow.two_point.problem import TwoPointProblem
from homog.linalg.native import call
from homog.multiscale.blocks import node_blocks

_KERNEL = Path(__file__).with_name("basis.c")
# A function is dropped once it carries this share of what a new one must. The gap keeps one from
# being dropped and added in turns.
_DROP = 0.3


class Basis:
    """A block has at most `width` - 1 functions. Coefficients are (own blocks, `width`).

    The blocks of the ghost nodes follow this rank's own `size`. Public methods are collective,
    except for the products.
    """

    def __init__(self, problem: TwoPointProblem, free: np.ndarray, width: int) -> None:
        self._problem, self.width, nodes = problem, width, problem.nodes
        own = node_blocks(problem, free)
        self.size = int(own.max(initial=0)) + 1
        start = sum(problem.comm.allgather(self.size)[: problem.comm.rank])
        _, self._sample, beyond = np.unique(
            nodes.ghost_rows(own + start), return_index=True, return_inverse=True
        )
        self.block = np.append(own, self.size + beyond).astype(np.int32)
        self.counts = np.zeros(self.size + len(self._sample), dtype=np.int32)
        self.counts[1 : self.size] = 1
        # Single precision halves the memory, and a rounded basis is still a basis.
        self._functions = np.zeros((len(self.block), width), dtype=np.float32)
        self._functions[: nodes.size, 0] = own > 0
        self._weights = np.where(problem.volumes > 0, problem.volumes, 1)  # a bore has no volume
        self._volumes = np.maximum(np.bincount(own, self._weights, self.size), 1e-300)
        self._use = np.zeros((self.size, width, width))  # second moments of the coefficients
        self.set_free(free)

    def set_free(self, free: np.ndarray) -> None:
        """Take the nodes whose pressure is unknown.

        A bore has a function only while it is among them.
        """
        bores = slice(len(self._problem.place), self._problem.size)
        self._functions[bores, 0] = self.counts[self.block[bores]] = free[bores]
        self._share()

    def _share(self) -> None:
        size, nodes = self._problem.size, self._problem.nodes
        self._functions[size:] = nodes.ghost_rows(self._functions[:size])
        self.counts[self.size :] = self.of_ghost_blocks(self.counts)
        self.used = np.arange(self.width) < self.counts[:, None]

    def of_ghost_blocks(self, values: np.ndarray) -> np.ndarray:
        """Return the ghost blocks' values, given one for each own block."""
        if self._problem.comm.size == 1:
            return values[:0]
        by_node = values.take(self.block[: self._problem.size])
        return self._problem.nodes.ghost_rows(by_node)[self._sample]

    def _run(self, name: str, *arguments: int | np.ndarray | None) -> None:
        call(_KERNEL, name, self.width, self._functions, self.block, self.counts, *arguments)

    def prolong(self, coefficients: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Return offset + P coefficients."""
        values = np.empty(len(offset))
        self._run("prolong", len(offset), coefficients, offset, values)
        return values

    def restrict(self, values: np.ndarray) -> np.ndarray:
        """Return P^T values."""
        sums = np.zeros((self.size, self.width))
        self._run("restrict_", len(values), values, sums)
        return sums

    def project(self, values: np.ndarray) -> np.ndarray:
        """Return the coefficients of the nearest combination of the functions."""
        return self.restrict(self._weights * values) / self._volumes[:, None]

    def block_means(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return at each node the weighted mean over its block; 0 where nothing has weight."""
        block = self.block[: len(values)]
        sums, totals = (np.bincount(block, v, self.size) for v in (weights * values, weights))
        return np.divide(sums, totals, out=np.zeros(self.size), where=totals > 0).take(block)

    def norm(self, coefficients: np.ndarray) -> float:
        """Return the root mean square of P coefficients over the domain. Collective."""
        volumes = self._volumes.copy()
        volumes[self.block[len(self._problem.place) : self._problem.size]] = 0
        sums = total(self._problem.comm, [volumes @ (coefficients**2).sum(axis=1), volumes.sum()])
        return float(np.sqrt(sums[0] / sums[1]))

    def squares(
        self, weights: np.ndarray, first: np.ndarray | None = None, second: np.ndarray | None = None
    ) -> np.ndarray:
        """Return each block's part of P^T diag(weights) P, or of P^T A P for inner connections."""
        lower = np.zeros((self.size, self.width, self.width))
        self._run("squares", len(weights), first, second, weights, lower)
        return np.tril(lower) + np.tril(lower, -1).swapaxes(1, 2)

    def couplings(
        self,
        weights: np.ndarray,
        first: np.ndarray,
        second: np.ndarray,
        pair: np.ndarray,
        pairs: int,
    ) -> np.ndarray:
        """Return the parts of P^T A P off A's diagonal, given each connection's pair of blocks."""
        parts = np.zeros((pairs, self.width, self.width))
        self._run("couplings", len(weights), first, second, pair, weights, parts)
        return parts

    def note(self, coefficients: np.ndarray) -> None:
        """Count a change of pressure as a use of the functions."""
        self._use += coefficients[:, :, None] * coefficients[:, None]

    def enrich(self, change: np.ndarray, least: float) -> None:
        """Add a change of pressure to the blocks that miss more than `least` of it, in the mean.

        Functions that have not been needed for long make room, or are dropped.
        """
        size, counts = self._problem.size, self.counts[: self.size]
        coefficients = self.project(change)
        missed = self.prolong(-coefficients, change)
        sizes = np.sqrt(
            np.bincount(self.block[:size], self._weights * missed**2, self.size) / self._volumes
        )
        # What is missed only by the rounding of the functions would be a function twice.
        noise = 1e-5 * np.abs(coefficients).max(axis=1)
        grows = (sizes > np.maximum(least, noise)) & (counts > 0)
        coefficients[grows, counts[grows]] = sizes[grows]
        self._use *= 1 - 2 / self.width
        self.note(coefficients)

        uses, modes = np.linalg.eigh(self._use[:, 1:, 1:])
        kept = np.minimum((uses > (_DROP * least) ** 2).sum(axis=1), self.width - 2)
        turned = (1 + kept < counts + grows) & (counts > 0)
        turn = np.zeros_like(self._use)
        turn[:, 0, 0] = 1
        turn[:, 1:, 1:] = modes[:, :, ::-1] * (np.arange(self.width - 1) < kept[:, None, None])
        scale = np.divide(1, sizes, out=np.zeros(self.size), where=grows)
        self._run("extend", size, missed, scale, turned.view(np.uint8), turn)
        self._use[turned] = (turn.swapaxes(1, 2) @ self._use @ turn)[turned]
        counts[:] = np.where(turned, 1 + kept, counts + grows)
        self._share()
