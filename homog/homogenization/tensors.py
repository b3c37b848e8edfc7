"""Effective tensors of one rank's blocks: solved when first needed, and never twice."""

import numpy as np

from homog.case import Case
from homog.grid.layout import Blocks, Layout
from homog.homogenization.tensor_cache import TensorCache
from homog.medium.fields import FineFields, upscaling_settings
from homog.upscaling import box_tensors


class BlockTensors:
    def __init__(self, case: Case, layout: Layout, fields: FineFields) -> None:
        self._layout, self._fields = layout, fields
        self._diagonal = case.upscaling.diagonal
        # Single cells have nothing to upscale, and `fine` runs must not mix in their neighbours.
        self._settings = upscaling_settings(case, **({} if layout.depth else {"oversample": 0}))
        folder = case.upscaling.cache if layout.depth else None
        self._cache = TensorCache(folder, self._settings, layout.dimension) if folder else None
        self._keys = np.empty(0, dtype=np.int64)
        self._tensors = np.empty((0, layout.dimension, layout.dimension))
        self.engines: set[str] = set()
        self.solved = 0
        self.cached = 0

    def of(self, blocks: Blocks) -> np.ndarray:
        """Return K* as the macro problem uses it."""
        tensors = self.full(blocks)
        if self._diagonal and self._layout.depth:
            return tensors * np.eye(self._layout.dimension)
        return tensors

    def full(self, blocks: Blocks) -> np.ndarray:
        keys = self._layout.keys(blocks)
        if (new := np.setdiff1d(keys, self._keys)).size:
            places = np.searchsorted(self._keys, new)
            self._tensors = np.insert(self._tensors, places, self._compute(new), axis=0)
            self._keys = np.insert(self._keys, places, new)
        return self._tensors[np.searchsorted(self._keys, keys)]

    def _compute(self, keys: np.ndarray) -> np.ndarray:
        window, k = self._fields.window, self._fields.permeability
        lo, hi = (ends - window.lo for ends in self._layout.cell_box(self._layout.blocks(keys)))
        widths = self._layout.domain.widths(window)

        def solve(chosen: np.ndarray) -> np.ndarray:
            tensors, engine = box_tensors(k, lo[chosen], hi[chosen], widths, self._settings)
            if problems := int((hi - lo > 1).any(axis=1)[chosen].sum()):
                self.engines.add(engine)
                self.solved += problems
            return tensors

        if self._cache is None:
            return solve(np.arange(len(keys)))
        tensors, found = self._cache.tensors(k, lo, hi, widths, solve)
        self.cached += found
        return tensors
