"""Upscaling soils under capillary equilibrium: all cells of a block have the same head.

Then theta*(h) is the mean of their theta(h), which is kept exact as a mixture. With one kr the
block conducts K* kr(h). With several, K*(h) is tabulated from cell problems for K(x) kr(x, h).
"""

from collections.abc import Callable
from math import prod

import numpy as np

from homog.case import Case
from homog.grid.cartesian import boxes_by_shape, cells_in_boxes
from homog.grid.layout import Blocks, Layout
from homog.medium.fields import FineFields, upscaling_settings
from homog.medium.leaf_soils import LeafSoils
from homog.physics.head_tables import (
    POTENTIAL_NODES,
    HeadTable,
    monotone_nodes,
    potential_nodes,
    table_heads,
)
from homog.physics.soil_set import COLUMNS, KR_COLUMNS, SoilSet, distinct_rows
from homog.upscaling import stack_tensors

_HEADS = 33  # A mixed block takes a cell problem at each of this many heads, and splines between.
_LEAST_KR = 1e-10  # A cell problem loses digits with contrast, so kr keeps this share of its peak.
_BATCH = 1_000_000  # This many values are held at once.


class SoilBlocks:
    """Each table is computed when first needed, and never twice. `ask` is `FineMedium.ask`."""

    def __init__(self, case: Case, layout: Layout, fields: FineFields, ask: Callable) -> None:
        self._case, self._layout, self._fields, self._ask = case, layout, fields, ask
        assert fields.soils is not None
        self._soils, self._soil = fields.soils
        self._settings = upscaling_settings(case, oversample=0)
        self._tables: dict[int, tuple[np.ndarray, ...]] = {}
        self._potentials: dict[bytes, np.ndarray] = {}

    def of(self, keys: np.ndarray) -> LeafSoils:
        """Return the upscaled soils of the leaves with these keys. Collective."""
        ask, dimension = self._ask, self._layout.dimension
        counts = ask(keys, self._count_parts)[0]
        # A reply has one row for each key, so each key is sent once for each of its parts.
        rows, weight = ask(np.repeat(keys, counts), lambda _: self._parts)
        rows, soil = distinct_rows(rows)
        soils, first = SoilSet(rows, self._soils.users_laws), np.cumsum(counts) - counts
        kind = distinct_rows(rows[:, KR_COLUMNS])[1][soil]
        mixed = np.minimum.reduceat(kind, first) != np.maximum.reduceat(kind, first)

        _, chosen, number = np.unique(kind[first[~mixed]], return_index=True, return_inverse=True)
        plain = soils[soil[first[~mixed][chosen]]]
        curve = dimension * (np.cumsum(mixed) - 1)
        curve[~mixed] = dimension * mixed.sum() + number
        ranges, log_kr, potential, correlation = ask(keys[mixed], self._mixed_tables)
        entry, scale = np.repeat(ranges, dimension, axis=0).T
        by_pair = np.repeat(ranges, correlation.shape[1], axis=0)
        potentials = HeadTable(
            np.append(entry, plain.entry),
            np.append(scale, plain.scale),
            np.concatenate([_curves(potential), self._plain_potentials(plain)]),
        )
        tables = (
            HeadTable(entry, scale, _curves(log_kr)),
            HeadTable(by_pair[:, 0], by_pair[:, 1], _curves(correlation)),
        )
        return LeafSoils(soils, counts, soil, weight, curve, mixed, potentials, *tables)

    def _boxes(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        lo, hi = self._layout.cell_box(blocks)
        return lo - self._fields.window.lo, hi - self._fields.window.lo

    def _count_parts(self, blocks: Blocks) -> list[np.ndarray]:
        """Count each block's distinct soils. Their rows and weights wait in `_parts`."""
        fields = self._fields
        block, cell = cells_in_boxes(*self._boxes(blocks), fields.window.shape)
        volume, is_open = (
            self._layout.domain.volumes(fields.window).flat[cell],
            fields.is_open.flat[cell],
        )
        weight = fields.capacity.flat[cell] * volume / np.bincount(block, volume)[block]
        kept = is_open | (np.bincount(block, is_open) == 0)[block]
        names, part = np.unique(
            (block * len(self._soils) + self._soil.flat[cell])[kept], return_inverse=True
        )
        block, soil = np.divmod(names, max(len(self._soils), 1))
        self._parts = [self._soils.rows[soil].reshape(-1, COLUMNS), np.bincount(part, weight[kept])]
        return [np.bincount(block, minlength=len(blocks))]

    def _plain_potentials(self, soils: SoilSet) -> np.ndarray:
        names = [row.tobytes() for row in soils.rows[:, KR_COLUMNS]]
        new = np.flatnonzero([name not in self._potentials for name in names])
        nodes = soils[new].potential().nodes
        self._potentials.update(zip((names[index] for index in new), nodes, strict=True))
        return np.reshape([self._potentials[name] for name in names], (-1, POTENTIAL_NODES, 2))

    def _mixed_tables(self, blocks: Blocks) -> list[np.ndarray]:
        """Return each block's entry and scale, and nodes of its ln kr, ln Phi and correlations."""
        keys, dimension = self._layout.keys(blocks), self._layout.dimension
        new = np.flatnonzero([key not in self._tables for key in keys.tolist()])
        lo, hi = self._boxes(blocks[new])
        for group in self._alike(lo, hi):
            tables = zip(*self._tabulate(lo[group], hi[group]), strict=True)
            self._tables.update(zip(keys[new[group]].tolist(), tables, strict=True))
        pairs = dimension * (dimension - 1) // 2
        shapes = [(2,), (dimension, _HEADS, 2), (dimension, POTENTIAL_NODES, 2), (pairs, _HEADS, 2)]
        return [
            np.reshape([self._tables[key][item] for key in keys.tolist()], (-1, *shape))
            for item, shape in enumerate(shapes)
        ]

    def _widths(self, lo: np.ndarray, hi: np.ndarray) -> list[np.ndarray]:
        """Return the widths (n, cells) along each axis of the cells in boxes of one shape."""
        along = self._layout.domain.widths(self._fields.window)
        return [w[lo[:, a, None] + np.arange(hi[0, a] - lo[0, a])] for a, w in enumerate(along)]

    def _alike(self, lo: np.ndarray, hi: np.ndarray) -> list[np.ndarray]:
        """Return batches of boxes of one shape, and of the same widths across x."""
        batches = []
        for chosen, stack in boxes_by_shape(self._soil, lo, hi):
            across = np.hstack(self._widths(lo[chosen], hi[chosen])[1:])
            kind = distinct_rows(across.astype(np.float32))[1]
            for group in (chosen[kind == number] for number in range(kind.max() + 1)):
                pieces = -(-len(group) * _HEADS * stack[0].size // _BATCH)
                batches += np.array_split(group, min(pieces, len(group)))
        return batches

    def _tabulate(self, lo: np.ndarray, hi: np.ndarray) -> list[np.ndarray]:
        count, dimension = lo.shape
        shape = tuple((hi - lo)[0])
        offsets = np.indices(shape).reshape(dimension, 1, -1)
        cells = tuple(lo.T[:, :, None] + offsets)
        soils, is_open = self._soils[self._soil[cells].ravel()], self._fields.is_open[cells]
        entry, scale = (
            values.reshape(count, -1).min(axis=1, initial=np.inf, where=is_open)
            for values in (soils.entry, soils.scale)
        )
        heads = np.repeat(table_heads(entry, scale, _HEADS), prod(shape), axis=1)
        log_kr = np.where(is_open, soils(heads).log_kr.reshape(_HEADS, count, -1), -np.inf)
        greatest = log_kr.max(axis=2, keepdims=True)
        kr = np.maximum(np.exp(log_kr - greatest), _LEAST_KR)
        k = self._fields.permeability[cells]
        k = k * kr.reshape(kr.shape + (1,) * (k.ndim - 2))

        along, *across = self._widths(lo, hi)
        widths = [np.tile(along, (_HEADS, 1)), *(w[0] for w in across)]
        tensors = stack_tensors(k.reshape(-1, *shape, *k.shape[3:]), widths, self._settings)
        tensors = tensors.reshape(_HEADS, count, dimension, dimension)

        diagonal = np.maximum(np.einsum("hnaa->hna", tensors), 1e-300)
        curves = np.minimum.accumulate(np.log(diagonal / diagonal[0]) + greatest, axis=0)
        ranges = np.repeat(entry, dimension), np.repeat(scale, dimension)
        table = HeadTable(*ranges, monotone_nodes(curves.reshape(_HEADS, -1).T))
        potential = potential_nodes(lambda h: table(np.arange(h.shape[1]), h)[0], *ranges)
        first, second = np.triu_indices(dimension, 1)
        roots = np.sqrt(diagonal)
        correlation = tensors[..., first, second] / (roots[..., first] * roots[..., second])
        correlation *= not self._case.upscaling.diagonal
        nodes = (table.nodes, potential, monotone_nodes(correlation.reshape(_HEADS, -1).T))
        by_block = [values.reshape(count, -1, *values.shape[1:]) for values in nodes]
        return [np.column_stack([entry, scale]), *by_block]


def _curves(by_block: np.ndarray) -> np.ndarray:
    return by_block.reshape(-1, *by_block.shape[2:])
