"""A deck's well at one time: its connections and its control. Numbers are in the deck's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from homog.formats.eclipse.model import ReservoirModel
from homog.formats.eclipse.records import Record
from homog.formats.eclipse.units import MILLIDARCY
from homog.grid.corner_point import cell_text
from homog.physics.well_index import across, radial_index

Cell = tuple[int, ...]  # i, j and k, from 0


@dataclass(frozen=True)
class Connection:
    """What COMPDAT says of one cell. None is left to the grid."""

    axis: int
    diameter: float
    skin: float
    factor: float | None
    kh: float | None
    r0: float | None
    record: Record = field(compare=False)
    multiplier: float = 1.0
    is_open: bool = True

    @property
    def is_peacemans(self) -> bool:
        return not (self.factor or self.kh or self.r0) and self.multiplier == 1

    def connection_factor(self, model: ReservoirModel, cell: Cell) -> float:
        if self.factor:
            return self.multiplier * self.factor
        if model.rock.permeability is None:
            raise self.record.error("the connection factor is not given, and nor is PERMX")
        metre, axis = model.units.length, self.axis
        widths = model.geometry[[slice(i, i + 1) for i in cell]].extents().ravel()
        widths[2] *= model.rock.net_to_gross[cell]
        mean, r0 = (values[axis] for values in across(model.rock.permeability[cell], widths))
        kh = self.kh * MILLIDARCY * metre if self.kh else mean * widths[axis]
        r0 = self.r0 * metre if self.r0 else r0
        index = float(radial_index(kh, r0, self.diameter / 2 * metre, self.skin))
        if np.isnan(index):
            raise self.record.error(
                f"cell {cell_text(cell)} is too small for this diameter and skin: "
                "Peaceman's ln(r0 / r) + skin is not positive"
            )
        return self.multiplier * index / model.units.transmissibility


@dataclass(frozen=True)
class Control:
    """`targets` has the rates and the pressure that bound the well, by their names in WELTARG."""

    injects: str | None = None  # the phase
    mode: str = "BHP"
    targets: Mapping[str, float] = field(default_factory=dict)
    is_history: bool = False


@dataclass(frozen=True)
class DeckWell:
    """A stopped well lets fluid flow between its connections, and a shut one does not."""

    head: tuple[int, int]
    datum: float | None
    connections: Mapping[Cell, Connection] = field(default_factory=dict)
    control: Control = Control()
    status: str = "SHUT"
    efficiency: float = 1.0

    def factors(self, model: ReservoirModel) -> dict[Cell, float]:
        """Return the connection factors of the open connections through which fluid can flow."""
        found = {
            cell: connection.connection_factor(model, cell)
            for cell, connection in self.connections.items()
            if connection.is_open and model.rock.active[cell]
        }
        return {cell: factor for cell, factor in found.items() if factor > 0}

    def reference_depth(self, model: ReservoirModel) -> float | None:
        """Return the datum.

        By default it is the depth of the top connection in the column nearest to the head, as in
        Flow.
        """
        cells = [cell for cell in self.connections if model.rock.active[cell]]
        if self.datum is not None or not cells:
            return self.datum
        top = min(cells, key=lambda cell: (np.hypot(*np.subtract(cell[:2], self.head)), cell[2]))
        depth = model.geometry.depths[top].mean()
        return float(depth / model.units.length)
