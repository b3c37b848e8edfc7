"""What a key of a case declares: its dimension, and the variables that a field may use."""

from dataclasses import dataclass
from typing import NamedTuple

from homog.case.fields import FAST
from homog.formats.quantities import Dimension
from homog.grid.cartesian import AXES


class Kind(NamedTuple):
    """Powers of length, time and pressure. A case's pressure is in Pa, or a head in metres."""

    length: float = 0
    time: float = 0
    pressure: float = 0

    def dimension(self, pressure: Dimension) -> Dimension:
        length, mass, time = (self.pressure * power for power in pressure)
        return length + self.length, mass, time + self.time


PLAIN, LENGTH, TIME, PRESSURE = Kind(), Kind(length=1), Kind(time=1), Kind(pressure=1)
PERMEABILITY = Kind(2, -1, -1)  # It is the solver's K, which has the viscosity in it.
SPEED, PER_PRESSURE = Kind(1, -1), Kind(pressure=-1)

SPACE, SPACE_AND_TIME, TWO_SCALES = AXES, (*AXES, "t"), (*AXES, *FAST)


@dataclass(frozen=True)
class Key:
    """It goes into a key's annotation, as in `end: Annotated[float, Key(TIME)]`."""

    kind: Kind
    variables: tuple[str, ...] = ()
