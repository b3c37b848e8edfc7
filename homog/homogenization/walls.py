"""Finding blocks that a wall of holes runs through.

A block has one tensor, so it joins all its neighbours. A wall that is slanted, or clips a
corner, leaves that tensor regular, and would leak.
"""

import numpy as np

from homog.grid.cartesian import boxes_by_shape
from homog.grid.layout import Blocks, Layout
from homog.medium.fields import FineFields

_OPEN, _OUTLET = 1, 2  # An outlet is an open cell in a well, or on a side of the domain.
_CHUNK = 20_000_000  # This many cells are labelled at once.


class Walls:
    """Examines each of one rank's blocks once."""

    def __init__(self, layout: Layout, fields: FineFields) -> None:
        self._layout, self._start = layout, np.subtract(fields.window.lo, layout.block)
        outlet = fields.well >= 0
        for side in range(2 * layout.dimension if outlet.size else 0):
            if layer := layout.domain.on_side(fields.window, side):
                outlet[fields.cut(layer)] = True
        kinds = (fields.is_open * np.where(outlet, _OUTLET, _OPEN)).astype(np.int8)
        self._kinds = np.pad(kinds, [(size, size) for size in layout.block])
        self._examined = self._walled = np.empty(0, dtype=np.int64)

    def cross(self, blocks: Blocks) -> np.ndarray:
        keys = self._layout.keys(blocks)
        new = np.setdiff1d(keys, self._examined)
        lo, hi = (ends - self._start for ends in self._layout.cell_box(self._layout.blocks(new)))
        batch = max(1, _CHUNK // int(np.prod(3 * np.array(self._layout.block))))
        for first in range(0, len(new), batch):
            part = slice(first, first + batch)
            around = (2 * lo[part] - hi[part], 2 * hi[part] - lo[part])
            for chosen, stack in boxes_by_shape(self._kinds, *around):
                self._walled = np.append(self._walled, new[part][chosen][_is_divided(stack)])
        self._examined = np.append(self._examined, new)
        return np.isin(keys, self._walled)


def _is_divided(stack: np.ndarray) -> np.ndarray:
    """Return whether each block, amid its 3^d neighbours, touches two separate open parts.

    Closed pockets do not count: nothing can leak through them.
    """
    from scipy import ndimage

    dimension = stack.ndim - 1
    links = np.zeros((3,) * stack.ndim, dtype=bool)
    links[1] = ndimage.generate_binary_structure(dimension, 1)
    labels = ndimage.label(stack, links)[0]
    rim = np.ones(stack.shape[1:], dtype=bool)
    rim[(slice(1, -1),) * dimension] = False
    leading_on = labels[(stack == _OUTLET) | rim]
    beside = labels[:, *(slice(size // 3 - 1, 2 * size // 3 + 1) for size in stack.shape[1:])]
    parts = np.where(np.isin(beside, leading_on), beside, 0).reshape(len(stack), -1)
    return ((parts > 0) & (parts < parts.max(axis=1, keepdims=True))).any(axis=1)
