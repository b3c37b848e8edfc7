"""The fine medium, of which each rank holds one window, and its upscaling on demand."""

from collections.abc import Callable
from functools import cached_property

from mpi4py import MPI

import numpy as np

from homog.case import Case, Region, Well
from homog.case.physics import Zone
from homog.core.parallel import RowExchange, collective_errors, concatenate, total
from homog.core.stopwatch import Stopwatch
from homog.flow.simplex.problem import LeafProperties
from homog.grid.cartesian import Window, reduce_boxes
from homog.grid.layout import Blocks, Layout
from homog.grid.partition import Partition
from homog.homogenization.soil_blocks import SoilBlocks
from homog.homogenization.tensors import BlockTensors
from homog.homogenization.tree import BlockTree
from homog.homogenization.walls import Walls
from homog.linalg.bisection import invert
from homog.linalg.tensors import is_singular
from homog.medium.fields import FineFields, check_zones_are_not_empty, read_fine_fields
from homog.medium.pressures import first_pressure, mobility_of
from homog.medium.sampling import boundary_layers, inside, sample


class FineMedium:
    """Every public method is collective.

    A base block stays with one rank for the whole run, wherever its simplices go, so that no
    cell problem is solved twice. `own` is this rank's window of base blocks, `cells` the same
    in grid cells, and `fields` covers it with a margin of one block, or of the oversampling.
    """

    def __init__(self, case: Case, layout: Layout, comm: MPI.Comm, watch: Stopwatch) -> None:
        self.case, self.layout, self.comm, self._watch = case, layout, comm, watch
        work = np.broadcast_to(np.int64(1), layout.shape(0))
        self.partition = Partition.balancing(work, comm.size)
        self.own = self.partition.windows[comm.rank]
        self.cells = self._in_cells(self.own, 0)
        margin = np.maximum(layout.block, case.upscaling.oversample) if layout.depth else 0
        with collective_errors(comm), watch.phase("input"):
            self.fields: FineFields = read_fine_fields(case, self._in_cells(self.own, margin))
            self._labels = self._resolved_labels()
            self.mobility = mobility_of(case)
            self.tensors = BlockTensors(case, layout, self.fields)
        self.soils = (
            SoilBlocks(case, layout, self.fields, self.ask) if case.storage.is_soil else None
        )
        on_sides = (label.ravel() for window, label in self._labels if window.side is not None)
        sides = np.concatenate([[-1], *on_sides])
        check_zones_are_not_empty(case, comm, self.fields, self.fields.well, sides)
        self.has_holes = bool(total(comm, [(~self.fields.is_open).sum()])[0])

    @cached_property
    def _walls(self) -> Walls:
        return Walls(self.layout, self.fields)

    def _in_cells(self, blocks: Window, margin: np.ndarray | int) -> Window:
        shape, block = self.layout.domain.shape, np.array(self.layout.block)
        if 0 in blocks.shape:
            return Window((0,) * len(shape), (0,) * len(shape))
        lo = np.maximum(block * blocks.lo - margin, 0)
        hi = np.minimum(block * blocks.hi + margin, shape)
        return Window(tuple(lo.tolist()), tuple(hi.tolist()))

    def _resolved_labels(self) -> list[tuple[Window, np.ndarray]]:
        """Return the labels that must be uniform in a leaf: wells, terms' zones and boundaries."""
        case, window = self.case, self.fields.window
        labels = [(window, self.fields.well)]
        for zone in case.sections() if 0 not in window.shape else ():
            if isinstance(zone, Zone) and not (
                zone.is_everywhere or isinstance(zone, Region | Well)
            ):
                labels.append((window, inside(case, zone, window)))
        fed = [index for index, item in enumerate(case.boundaries) if not item.holds_pressure]
        for layer, label in boundary_layers(case, window):
            label[np.isin(label, fed) & ~self.fields.is_open[self.fields.cut(layer)]] = -1
            labels.append((layer, label))
        return labels

    def ask(
        self, keys: np.ndarray, question: Callable[[Blocks], list[np.ndarray]]
    ) -> list[np.ndarray]:
        """Return arrays with a row for each block, from the ranks that hold its fine data."""
        bases = self.layout.blocks(keys).ancestors(0)
        exchange = RowExchange(self.comm, self.partition.owners(bases.index))
        blocks = self.layout.blocks(exchange.send(keys))
        with self._watch.phase("upscaling"), collective_errors(self.comm):
            answers = question(blocks)
        return [exchange.reply(answer) for answer in answers]

    def properties(self, keys: np.ndarray) -> LeafProperties:
        return LeafProperties(*self.ask(keys, self._own_properties))

    def _own_properties(self, blocks: Blocks) -> list[np.ndarray]:
        fine, means = self.fields, self.layout.domain.box_means
        lo, hi = self.layout.cell_box(blocks)
        capacity = means(fine.capacity, fine.window, lo, hi)
        share = means(fine.is_open, fine.window, lo, hi) if self.has_holes else np.ones(len(lo))
        return [self.tensors.of(blocks), capacity, share, fine.well[tuple((lo - fine.window.lo).T)]]

    def initial_pressures(self, keys: np.ndarray) -> np.ndarray:
        """Return the uniform pressure at which each block stores as much as its cells do."""
        return self.ask(keys, self._own_initial_pressures)[0]

    def _own_initial_pressures(self, blocks: Blocks) -> list[np.ndarray]:
        if not len(blocks):
            return [np.empty(0)]
        case, fields, window = self.case, self.fields, self.fields.window
        lo, hi = self.layout.cell_box(blocks)

        def mean(values: np.ndarray) -> np.ndarray:
            return case.box.box_means(values, window, lo, hi)

        fine = sample(case, first_pressure(case), window)
        least, most = (
            reduce_boxes(operation, fine, lo - window.lo, hi - window.lo)
            for operation in (np.minimum, np.maximum)
        )
        capacity, stored = mean(fields.capacity), mean(fields.capacity * case.law.value(fine))
        guess = np.clip(mean(fine), least, most)
        return [invert(lambda p: capacity * case.law.value(p), stored, guess, least, most)]

    def resolved(self, tree: BlockTree) -> BlockTree:
        """Return the tree, refined until every leaf can be solved on.

        No leaf may cross the edge of a well, an exchange or a boundary's part, have a wall of holes
        in it, or have a singular tensor without being wholly a hole.
        """
        while self.layout.depth:
            leaves = tree.leaves(self.own)
            with self._watch.phase("upscaling"), collective_errors(self.comm):
                keys = self.layout.keys(leaves[self._unresolved(leaves)])
            marked = concatenate(self.comm, keys)
            if not len(marked):
                break
            tree = tree.refined(self.layout.blocks(marked))
        return tree

    def _unresolved(self, leaves: Blocks) -> np.ndarray:
        lo, hi = self.layout.cell_box(leaves)
        mixed = np.zeros(len(leaves), dtype=bool)
        for window, label in self._labels:
            start, end = (
                np.maximum(lo, window.lo) - window.lo,
                np.minimum(hi, window.hi) - window.lo,
            )
            touching = np.flatnonzero((start < end).all(axis=1))
            boxes = (label, start[touching], end[touching])
            mixed[touching] |= reduce_boxes(np.minimum, *boxes) != reduce_boxes(np.maximum, *boxes)
        if self.has_holes:
            boxes = (self.fields.is_open, lo - self.fields.window.lo, hi - self.fields.window.lo)
            partly = reduce_boxes(np.logical_or, *boxes) & ~reduce_boxes(np.logical_and, *boxes)
            perforated = np.flatnonzero(partly & ~mixed)
            mixed[perforated] = self._walls.cross(leaves[perforated])
            unwalled = np.flatnonzero(partly & ~mixed)
            mixed[unwalled] = is_singular(self.tensors.of(leaves[unwalled]))
        return mixed
