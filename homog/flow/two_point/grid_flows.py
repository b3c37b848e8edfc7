"""One step's flows on the grid, and making them balance in every cell."""

from dataclasses import dataclass

import numpy as np

from homog.core.errors import SolveError
from homog.flow.two_point.conservation import balanced_fluxes
from homog.grid.cartesian import Window, point_text, strides_of
from homog.grid.network import Network
from homog.grid.protocol import Grid


@dataclass(eq=False)
class FaceFlows:
    """The fluxes among the cells of a window, by flat index in it, and through the boundary."""

    window: Window
    network: Network
    inner: np.ndarray  # The flux in each connection of the network.
    cell: np.ndarray  # The cell and the side of each open boundary face,
    side: np.ndarray
    inflow: np.ndarray  # and what enters through it.

    def outflow(self) -> np.ndarray:
        entering = np.bincount(self.cell, self.inflow, self.network.size)
        return self.network.outflow(self.inner) - entering

    def is_across(self, axis: int) -> np.ndarray:
        """Return which connections join a cell to the next along an axis."""
        first, second = self.network.first, self.network.second
        stride, count = strides_of(self.window.shape)[axis], self.window.shape[axis]
        return (second - first == stride) & (first // stride % count < count - 1)

    def along_axes(self) -> tuple[np.ndarray, ...]:
        """Return the flux through the faces across each axis, which are one more than the cells."""
        shape, fluxes = self.window.shape, []
        for axis in range(len(shape)):
            flux = np.zeros([n + (other == axis) for other, n in enumerate(shape)])
            across = self.is_across(axis)
            flux[np.unravel_index(self.network.second[across], shape)] = self.inner[across]
            for upper in (0, 1):
                chosen = self.side == 2 * axis + upper
                index = np.array(np.unravel_index(self.cell[chosen], shape))
                index[axis] += upper
                flux[tuple(index)] = (1 - 2 * upper) * self.inflow[chosen]
            fluxes.append(flux)
        return tuple(fluxes)


@dataclass(eq=False)
class GridFlows:
    """All flows on the whole grid. Those in the cells are volumes per time, by flat index."""

    grid: Grid
    faces: FaceFlows
    wells: np.ndarray
    source: np.ndarray  # It has the exchanges too.
    storing: np.ndarray

    def excess(self) -> np.ndarray:
        return self.wells + self.source - self.storing - self.faces.outflow()

    def balance_parts(
        self, in_wells: np.ndarray, on_faces: np.ndarray, exchanges: np.ndarray, room: np.ndarray
    ) -> None:
        """Make each connected part balance as a whole, changing its free rates by a common share.

        Free are the storage, the wells and faces in the two masks, and the size of `exchanges`.
        A part with none of these stores its excess in proportion to `room`.
        """
        faces, part = self.faces, self.faces.network.components()
        by_wells, by_faces = np.abs(self.wells) * in_wells, np.abs(faces.inflow) * on_faces
        by_storage, by_source = np.abs(self.storing), np.abs(exchanges)
        free = by_wells + by_storage + by_source + np.bincount(faces.cell, by_faces, len(part))
        is_idle = (np.bincount(part, free) == 0)[part]
        by_storage, free = by_storage + room * is_idle, free + room * is_idle
        excess = self.excess()
        share = shared_out(excess, part, free)[part]
        self.wells -= share * by_wells
        self.storing += share * by_storage
        self.source -= share * by_source
        faces.inflow -= share[faces.cell] * by_faces

        largest = max(np.abs(v).max(initial=0) for v in (faces.inner, faces.inflow, self.source))
        is_stuck = (np.bincount(part, free) == 0) & (
            abs(np.bincount(part, excess)) > 1e-9 * largest
        )
        if (stuck := np.flatnonzero(is_stuck[part])).size:
            centres = np.broadcast_arrays(*self.grid.centres(self.grid.whole))
            point = point_text([axis.flat[stuck[0]] for axis in centres])
            raise SolveError(
                f"no flux can balance the pocket at {point}: it has an inflow, but holes cut it "
                "off from all storage and from every given pressure"
            )

    def balance_cells(self, tiles: np.ndarray) -> None:
        """Change the inner fluxes until each cell balances. `tiles` labels small sets of cells."""
        faces, network, excess = self.faces, self.faces.network, self.excess()
        through = np.bincount(network.first, np.abs(faces.inner), network.size)
        through += np.bincount(faces.cell, np.abs(faces.inflow), network.size)
        if (np.abs(excess) > 1e-13 * (through + np.abs(self.wells) + np.abs(self.storing))).any():
            wanted = excess + network.outflow(faces.inner)
            faces.inner = balanced_fluxes(network, tiles, faces.inner, wanted)


def shared_out(amounts: np.ndarray, group: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each group's sum of `amounts` for each unit of its `weights`."""
    sums, size = np.bincount(group, amounts), np.bincount(group, weights)
    return np.divide(sums, size, out=np.zeros(len(size)), where=size > 0)


def summing_to(rate: float, found: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the `found` inflows, with what they lack of a total `rate` added by `weights`."""
    return found + (rate - found.sum()) * weights / (weights.sum() or 1)
