"""Sharing base blocks among ranks, by recursive bisection into boxes of equal work."""

from dataclasses import dataclass, replace

import numpy as np

from homog.grid.cartesian import Window


@dataclass(frozen=True)
class Partition:
    """One window of base blocks for each rank. With too few blocks, some are empty."""

    windows: tuple[Window, ...]

    @classmethod
    def balancing(cls, work: np.ndarray, ranks: int) -> "Partition":
        return cls(tuple(_bisect(work, Window((0,) * work.ndim, work.shape), ranks)))

    def owners(self, base_index: np.ndarray) -> np.ndarray:
        owners = np.zeros(len(base_index), dtype=np.int64)
        for rank, window in enumerate(self.windows[1:], 1):
            owners[((base_index >= window.lo) & (base_index < window.hi)).all(axis=1)] = rank
        return owners


def _bisect(work: np.ndarray, window: Window, ranks: int) -> list[Window]:
    if ranks == 1:
        return [window]
    if max(window.shape) == 1:
        return [window] + [replace(window, hi=window.lo)] * (ranks - 1)
    axis = int(np.argmax(window.shape))
    others = tuple(other for other in range(work.ndim) if other != axis)
    so_far = np.cumsum(work[window.slices].sum(axis=others))
    lower_ranks = ranks // 2
    cut = window.lo[axis] + 1 + int(np.abs(so_far[:-1] - so_far[-1] * lower_ranks / ranks).argmin())
    lower = replace(window, hi=(*window.hi[:axis], cut, *window.hi[axis + 1 :]))
    upper = replace(window, lo=(*window.lo[:axis], cut, *window.lo[axis + 1 :]))
    return _bisect(work, lower, lower_ranks) + _bisect(work, upper, ranks - lower_ranks)
