"""A reservoir model with its wells on blocks of cells, as a deck or as a grid for one."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from homog import __version__
from homog.core.errors import InputError
from homog.formats.eclipse import binary
from homog.formats.eclipse.cell_arrays import array_sections, is_region, read_arrays
from homog.formats.eclipse.coarse_deck import CoarseDeck
from homog.formats.eclipse.coarse_grid import grid_lines
from homog.formats.eclipse.model import ReservoirModel, Rock
from homog.formats.eclipse.nnc import are_neighbours
from homog.formats.eclipse.schedule import Schedule
from homog.formats.eclipse.sections import read_sections
from homog.formats.eclipse.wells import Cell, DeckWell
from homog.formats.limits import spell
from homog.grid.cartesian import strides_of
from homog.grid.corner_point import cell_text
from homog.grid.corner_point.checks import crossed_pillars
from homog.grid.corner_point.coarsening import coarsened
from homog.upscaling.reservoir_blocks import ReservoirBlocks
from homog.upscaling.transmissibilities import upscale_network

_TIGHTEST = 1e-30  # In a mean, this many m2 take the place of 0.


class CoarseModel:
    """`solve` comes before the lines of either file, and all three may add to `warnings`."""

    def __init__(self, model: ReservoirModel, block: Sequence[int], ignore: Sequence[str]) -> None:
        self._model, self._ignore, self._path = model, ignore, model.files[0]
        if model.rock.porosity is None:
            raise InputError(f"{self._path}: the file has no PORO, which weights the pressures")
        self._volumes = model.geometry.volumes() * model.rock.active
        pores, k = model.rock.porosity * self._volumes, model.rock.permeability
        # Tight cells lag behind the flow, and would distort the pressure that drives it.
        weights = None if k is None else pores * np.maximum(k.mean(axis=-1), _TIGHTEST)
        self._blocks = blocks = ReservoirBlocks(pores, block, weights)
        self._active = blocks.pore_volumes.reshape(blocks.shape) > 0
        self._geometry = coarsened(model.geometry, model.rock.active, block)
        if (crossed := crossed_pillars(self._geometry, self._active)).any():
            raise InputError(
                f"{self._path}: the corner pillars of block {cell_text(np.argwhere(crossed)[0])} "
                "cross; choose other blocks"
            )
        keywords = [] if binary.is_output(self._path) else read_sections(self._path)
        self._keywords = [keyword for keyword in keywords if keyword.name not in ignore]
        self.is_deck = any(keyword.section == "PROPS" for keyword in self._keywords)
        self._first: dict[str, DeckWell] = {}
        self._fine_factors = self._all_connections()
        self.warnings: list[str] = []

    def _all_connections(self) -> dict[str, dict[Cell, float]]:
        """Return every cell that each well ever opens, with its factor when first open."""
        schedule = Schedule(self._model.shape, self._model.units)
        found: dict[str, dict[Cell, float]] = {}
        seen: dict[str, Mapping] = {}
        for keyword in self._keywords:
            schedule.apply(keyword)
            for name, well in schedule.wells.items():
                if seen.get(name) is not well.connections and (now := well.factors(self._model)):
                    found[name] = now | found.get(name, {})
                    self._first.setdefault(name, well)
                seen[name] = well.connections
        return found

    def solve(self) -> None:
        network, blocks = self._model.network(), self._blocks
        rock, unit = self._model.rock, self._model.units.transmissibility
        if rock.permeability is not None:
            squares = np.maximum(self._model.geometry.extents(), 1e-9) ** 2
            halves = 2 * rock.permeability * self._volumes[..., None] / squares
            halves[..., :2] *= np.where(rock.active, rock.net_to_gross, 0)[..., None]
            blocks.follow_barriers(network, halves)
        bores = [self._as_arrays(factors) for factors in self._fine_factors.values()]
        coarse = upscale_network(network, blocks, [(c, f * unit) for c, f in bores])
        self._network = coarse.network
        self._factors = {
            name: (self._summed(fine), dict(zip(cells.tolist(), indices / unit, strict=True)))
            for (name, fine), (cells, indices) in zip(
                self._fine_factors.items(), coarse.bores, strict=True
            )
        }
        self.warnings += self._model.warnings
        if len(joined := blocks.joining_compartments(network)):
            first = cell_text(np.array(np.unravel_index(joined[0], blocks.shape)))
            self.warnings.append(
                f"{len(joined):,} blocks, the first being {first}, join compartments that the "
                "model seals off from each other; choose blocks that end at the seals"
            )

    def facts(self) -> dict[str, Any]:
        blocks, network = self._blocks, self._network
        return {
            "shape": list(self._model.shape),
            "block": list(blocks.block),
            "blocks": list(blocks.shape),
            "active_cells": int(self._model.rock.active.sum()),
            "active_blocks": int(self._active.sum()),
            "pore_volume_m3": float(blocks.pore_volumes.sum()),
            "connections": len(network.first),
            "non_neighbour_connections": int((~are_neighbours(network, blocks.shape)).sum()),
            "wells": list(self._factors),
        }

    def grid_lines(self) -> Iterator[str]:
        yield self._heading()
        yield "-- INCLUDE this last in GRID: it goes on to the EDIT section."
        yield from self._grid()

    def deck_lines(self) -> Iterator[str]:
        sections = array_sections(self._keywords)
        arrays: dict[str, dict[str, np.ndarray]] = {}
        for name, values in read_arrays(self._path, list(sections), self._ignore).items():
            coarse = self._commonest(values) if is_region(name) else self._mean(values)
            arrays.setdefault(sections[name], {})[name] = coarse.reshape(self._blocks.shape)
        block = self._blocks.block
        deck = CoarseDeck(self._model, self._keywords, block, self._of_blocks, arrays, self._first)
        yield self._heading()
        yield from deck.lines(self._grid())
        if deck.left_out:
            self.warnings.append(
                f"the coarse deck leaves out {', '.join(deck.left_out)}, which may name fine cells"
            )

    def _heading(self) -> str:
        name, block = ascii(self._path.name), spell(tuple(self._blocks.block))
        return f"-- {name} in blocks of {block} cells, upscaled by homog {__version__}"

    def _grid(self) -> Iterator[str]:
        blocks, rock = self._blocks, self._model.rock
        bulk = np.maximum(blocks.sums(self._volumes), np.finfo(float).tiny)
        k = np.zeros((3, blocks.size))
        if rock.permeability is not None:
            for axis in range(2):
                net = np.where(rock.active, rock.permeability[..., axis] * rock.net_to_gross, 0)
                k[axis] = blocks.sums(net * self._volumes) / bulk
            resistance = self._volumes / np.maximum(rock.permeability[..., 2], _TIGHTEST)
            k[2] = self._active.ravel() * bulk / np.maximum(blocks.sums(resistance), bulk)
        porosity = np.minimum(blocks.pore_volumes / bulk, 1).reshape(blocks.shape)
        coarse = Rock(self._active, k.T.reshape(*blocks.shape, 3), porosity, np.ones(blocks.shape))
        volumes = blocks.pore_volumes.reshape(blocks.shape)
        return grid_lines(self._geometry, coarse, volumes, self._network, self._model.units)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return self._blocks.means(values, self._blocks.pores)

    def _commonest(self, regions: np.ndarray) -> np.ndarray:
        """Return the region with most of each block's pore volume."""
        blocks, regions = self._blocks, np.nan_to_num(regions, nan=1).ravel()
        chosen, most = np.ones(blocks.size), np.zeros(blocks.size)
        for region in np.unique(regions[blocks.pores > 0]):
            volumes = blocks.sums(blocks.pores * (regions == region))
            chosen[volumes > most], most = region, np.maximum(most, volumes)
        return chosen

    def _as_arrays(self, factors: Mapping[Cell, float]) -> tuple[np.ndarray, np.ndarray]:
        cells = np.array(list(factors), dtype=int).reshape(-1, 3)
        return cells @ strides_of(self._model.shape), np.array(list(factors.values()))

    def _summed(self, factors: Mapping[Cell, float]) -> dict[int, float]:
        sums: dict[int, float] = {}
        for cell, factor in zip(*self._as_arrays(factors), strict=True):
            block = int(self._blocks.of_cell[cell])
            sums[block] = sums.get(block, 0) + factor
        return sums

    def _of_blocks(self, name: str, factors: Mapping[Cell, float]) -> dict[Cell, float]:
        """Return a well's connection factors by block.

        Where the cells' factors change, the block's own resistance stays in series with them.
        """
        coarse = {}
        for block, now in self._summed(factors).items():
            fine, upscaled = (values[block] for values in self._factors[name])
            own = 1 / upscaled - 1 / fine
            cell = tuple(map(int, np.unravel_index(block, self._blocks.shape)))
            coarse[cell] = 1 / (1 / now + own) if own > 0 else upscaled * now / fine
        return coarse
