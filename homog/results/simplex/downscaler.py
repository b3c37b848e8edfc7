"""Downscaling a stored run. It needs neither the case nor its input files."""

from collections.abc import Callable

import numpy as np

from homog.grid.cartesian import Window, simplex_volumes
from homog.homogenization.downscaling.fluxes import balanced_flows
from homog.homogenization.downscaling.leaves import Cover, LeafFlow, LeafMeans
from homog.homogenization.downscaling.problem import FineData, LocalProblem, local_problem
from homog.homogenization.downscaling.solver import LocalSolver
from homog.homogenization.downscaling.windows import Tiling
from homog.results.downscaled import Downscaled
from homog.results.reader import Reader
from homog.results.simplex.sampler import Sampler, samplers, stored_corners, stored_tree
from homog.results.stored_terms import read_terms


class Downscaler:
    def __init__(self, run: Reader) -> None:
        self._run, self._layout = run, run.layout
        self._domain = self._layout.domain
        self._tiling = Tiling.around_blocks(self._domain.shape, self._layout.block)
        self._gravity = run.gravity
        self._mesh: tuple[str, Window] | None = None

    def pressure_at(self, points: np.ndarray) -> Callable[[int], np.ndarray]:
        """Return a function of the step. Only the tiles in the box around the points are solved."""
        run, edges = self._run, self._domain.edges
        cells = [np.searchsorted(e[1:-1], x, "right") for e, x in zip(edges, points.T, strict=True)]
        index = np.column_stack(cells)
        core = Window.around(index, index + 1)
        flat = core.place_of(index)
        centres = np.column_stack(
            [(e[i] + e[i + 1]) / 2 for e, i in zip(edges, cells, strict=True)]
        )
        # From -1 on a cell's lower side to 1 on its upper one.
        offsets = [
            (2 * x - e[i] - e[i + 1]) / (e[i + 1] - e[i])
            for e, x, i in zip(edges, points.T, cells, strict=True)
        ]
        sides = [2 * axis + (offset > 0) for axis, offset in enumerate(offsets)]

        kept: dict[str, tuple[np.ndarray, Sampler]] = {}

        def at(step: int) -> np.ndarray:
            problem = self._problem(step, core)
            fine = LocalSolver(problem).solve(self._tiling, core)
            dirichlet = problem.data.dirichlet.ravel()[problem.data.window.place_of(index)]
            pressure = np.where(fine.is_open, fine.potential, np.nan).ravel()[flat]
            rise = fine.rise.reshape(len(fine.rise), -1)
            for side, offset in zip(sides, offsets, strict=True):
                pressure += np.abs(offset) * rise[side, flat] * ~dirichlet
            pressure += np.where(dirichlet, centres @ self._gravity, points @ self._gravity)
            # Where a leaf is one cell, the run's own simplices are the fine ones.
            if (mesh := run.mesh_name(step)) not in kept:
                leaves = stored_tree(run, step).leaf_of(self._layout.lattice_cubes(points))
                resolved = ~self._layout.divisible(leaves)
                kept.clear()
                kept[mesh] = resolved, samplers(run, points[resolved])(step)
            resolved, sampler = kept[mesh]
            pressure[resolved] = sampler(run.read(step, "pressure"))
            return pressure

        return at

    def fields(self, step: int) -> Downscaled:
        run, whole = self._run, self._domain.whole
        problem = self._problem(step, whole)
        if self._layout.depth:
            fine = LocalSolver(problem).solve(self._tiling, whole)
            potential, outflow = fine.potential, fine.outflow
        else:
            potential, outflow = problem.guess, self._own_outflow(step)
        heads = self._domain.hydrostatic(whole, self._gravity)
        pressure = np.where(problem.is_open, potential + heads, np.nan)
        tiles = self._tiling.tiles.of_cell()
        storing = self._storing(step, problem) if run.has(step, "storage_rate") else None
        wells, rates = run.fine("well"), run.rates(step)
        flows = balanced_flows(problem, pressure, outflow, tiles, wells, rates, storing)
        return Downscaled.of(float(run.times[step]), run.edges, pressure, flows)

    def _storing(self, step: int, problem: LocalProblem) -> np.ndarray:
        """Return each leaf's stored storage rate, shared among its cells by their capacity."""
        room = self._capacity * self._means.volume
        rates = np.bincount(self._leaf, self._run.read(step, "storage_rate"))
        filling = self._cover.to_cells(np.divide(rates, room, out=0 * rates, where=room > 0))
        return filling * problem.data.capacity * problem.is_open * self._cover.volumes

    def _own_outflow(self, step: int) -> np.ndarray:
        """Return a full-resolution run's fluxes, summed over each side of each cell."""
        corners, layout = stored_corners(self._run, step), self._layout
        cells = layout.lattice_cubes(corners.mean(axis=1))
        flux = self._run.read(step, "flux")
        above = corners > (layout.coordinates(cells) + layout.coordinates(cells + 1))[:, None] / 2
        outflow = np.zeros((2 * layout.dimension, *self._domain.shape))
        for side, sums in enumerate(outflow):
            off_side = above[:, :, side // 2] != side % 2
            on_side = off_side & (off_side.sum(axis=1) == 1)[:, None]
            np.add.at(sums, tuple(cells.T), (flux * on_side).sum(axis=1))
        return outflow

    def _problem(self, step: int, core: Window) -> LocalProblem:
        run, domain = self._run, self._domain
        region = self._tiling.reach(core, self._layout.block)
        self._prepare(step, region)
        state = {name: run.read(step, name) for name in ("pressure", "traces", "flux", "stored")}
        flow = self._means.flow(state["pressure"], state["traces"], state["flux"])
        flow = LeafFlow(*(values[self._inside] for values in vars(flow).values()))
        data = FineData(
            domain,
            region,
            self._fine["permeability"],
            self._fine["capacity"],
            read_terms(run, step),
            self._fine["well"] >= 0,
            np.isin(self._fine["well"], run.pressure_wells),
            self._gravity,
            run.mobility,
        )
        potential = state["pressure"] - self._heads
        extremes = (potential.min(), potential.max())
        slope = self._slopes(state, flow.potential + flow.centre @ self._gravity)
        return local_problem(data, self._cover, flow, slope, run.times[step], extremes)

    def _slopes(self, state: dict[str, np.ndarray], pressure: np.ndarray) -> np.ndarray:
        """Return the storage law's slope in each leaf, from the step's pairs (p, b)."""
        capacity = self._capacity[self._leaf]
        known, stored = (state[name][capacity > 0] for name in ("pressure", "stored"))
        if not known.size or (reach := np.ptp(known) / 100) <= 1e-12 * np.abs(known).max():
            return np.zeros(len(pressure))
        order = np.argsort(known)
        curve = (known[order], (stored / capacity[capacity > 0])[order])
        lo, hi = (np.clip(pressure + way * reach, *curve[0][[0, -1]]) for way in (-1, 1))
        rise = np.interp(hi, *curve) - np.interp(lo, *curve)
        return np.maximum(rise, 0) / np.maximum(hi - lo, reach)

    def _prepare(self, step: int, region: Window) -> None:
        """Keep what depends only on the mesh and the region."""
        run, layout, domain = self._run, self._layout, self._domain
        if self._mesh == (name := run.mesh_name(step), region):
            return
        corners, leaves = stored_corners(run, step), run.read_mesh(step, "leaf")
        volumes = simplex_volumes(corners)
        keys, self._leaf = np.unique(leaves, return_inverse=True)
        self._means = LeafMeans(corners, volumes, self._leaf, len(keys), self._gravity)
        self._heads = corners.mean(axis=1) @ self._gravity
        lo, hi = layout.cell_box(layout.blocks(keys))
        self._capacity = domain.box_means(run.fine("capacity"), domain.whole, lo, hi)
        self._inside = inside = ((lo >= region.lo) & (hi <= region.hi)).all(axis=1)
        self._cover = Cover(domain, region, lo[inside], hi[inside], self._means.volume[inside])
        names = ("permeability", "capacity", "well")
        self._fine = {name: run.fine(name, region.slices) for name in names}
        self._mesh = (name, region)
