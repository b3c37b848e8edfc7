"""The sections of a case that describe the physical problem."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field as Constraint
from pydantic import PlainValidator, PositiveFloat, model_validator

from homog.case.fields import Constant, Formula, Supplied
from homog.case.keys import (
    LENGTH,
    PERMEABILITY,
    PLAIN,
    PRESSURE,
    SPACE,
    SPACE_AND_TIME,
    SPEED,
    TWO_SCALES,
    Key,
    Kind,
)
from homog.case.mobility import MobilityTable, as_mobility
from homog.case.roots import Rate, Roots
from homog.case.section import Scalar, Section, Tensor
from homog.case.storage import RegionStorage

Point = Annotated[tuple[float, ...], Constraint(min_length=1, max_length=3)]
Side = Literal["x_min", "x_max", "y_min", "y_max", "z_min", "z_max"]
WEATHER = (".rain", ".evaporation", ".transpiration")  # a step has the mean of these rates


class Zone(Section):
    """The grid cells whose centres lie in a `box` (two corners), or `where` a field is not 0."""

    box: Annotated[tuple[Point, Point] | None, Key(LENGTH)] = None
    where: Annotated[Scalar | None, Key(PLAIN, SPACE)] = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self.require_one("box", "where")
        return self

    @property
    def is_everywhere(self) -> bool:
        return self.box is None and self.where is None


class Region(Zone):
    """A part of the medium with its own properties. Later regions cover earlier ones."""

    permeability: Annotated[Tensor | None, Key(PERMEABILITY, TWO_SCALES)] = None
    porosity: Annotated[Scalar | None, Key(PLAIN, TWO_SCALES)] = None
    storage: RegionStorage | None = None
    roots: Roots | None = None


class Medium(Section):
    """The rock or soil. A case requires its `permeability`, unless a texture supplies that.

    The `mobility` k(p) multiplies the permeability everywhere.
    """

    permeability: Annotated[Tensor, Key(PERMEABILITY, TWO_SCALES)] = Supplied(0.0)
    porosity: Annotated[Scalar, Key(PLAIN, TWO_SCALES)] = Constant(1.0)
    mobility: Annotated[
        Formula | MobilityTable | None,
        PlainValidator(lambda given: None if given is None else as_mobility(given)),
        Key(PLAIN, ("p",)),
    ] = None
    regions: tuple[Region, ...] = ()


class Source(Section):
    """f, the inflow per unit volume and time."""

    rate: Annotated[Scalar, Key(Kind(time=-1), (*TWO_SCALES, "t"))] = Constant(0.0)

    @property
    def is_zero(self) -> bool:
        return self.rate == Constant(0.0)


class Initial(Section):
    """The state at time 0. With a `datum`, the pressure holds at that depth, and is hydrostatic.

    With `steady`, it is the steady state of the data at time 0, and `pressure` is a first guess.
    """

    pressure: Annotated[Scalar, Key(PRESSURE, SPACE_AND_TIME)] = Constant(0.0)
    datum: Annotated[float | None, Key(LENGTH)] = None
    steady: bool = False

    @model_validator(mode="after")
    def _one_pressure_at_the_datum(self) -> Self:
        if self.datum is not None and not isinstance(self.pressure, Constant):
            raise ValueError("with a datum, the pressure must be one number")
        return self


class Boundary(Section):
    """A `pressure`, or a `flux` per unit area (inflow positive), on sides or a part of them.

    With a `conductance`, the inflow per unit area is conductance x (pressure - max(p, `floor`)).

    A soil may instead have free `drainage` under gravity alone, be a `seepage` face, or take
    `rain` less potential `evaporation`. Rain runs off once the head reaches `ponding` (by default
    0), and evaporation falls short once the head is down to `min_pressure`.
    """

    sides: Annotated[tuple[Side, ...], Constraint(min_length=1)]
    where: Annotated[Scalar | None, Key(PLAIN, SPACE)] = None
    pressure: Annotated[Scalar | None, Key(PRESSURE, SPACE_AND_TIME)] = None
    conductance: Annotated[Scalar | None, Key(Kind(1, -1, -1), SPACE_AND_TIME)] = None
    floor: Annotated[Scalar | None, Key(PRESSURE, SPACE_AND_TIME)] = None
    flux: Annotated[Scalar | None, Key(SPEED, SPACE_AND_TIME)] = None
    rain: Annotated[Rate | None, Key(SPEED, SPACE_AND_TIME)] = None
    evaporation: Annotated[Rate | None, Key(SPEED, SPACE_AND_TIME)] = None
    min_pressure: Annotated[float | None, Key(PRESSURE)] = None
    ponding: Annotated[float | None, Key(PRESSURE)] = None
    drainage: Literal[True] | None = None
    seepage: Literal[True] | None = None

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if self.conductance is not None and self.pressure is None:
            raise ValueError("a conductance leads to an outside pressure; give pressure too")
        if self.floor is not None and self.conductance is None:
            raise ValueError("floor limits the flow through a conductance; give conductance too")
        weather = "evaporation" if self.evaporation and not self.rain else "rain"
        self.require_one("pressure", "flux", weather, "drainage", "seepage")
        if self.ponding is not None and self.rain is None:
            raise ValueError("ponding is the head at which rain runs off; give rain too")
        if (self.min_pressure is None) != (self.evaporation is None):
            raise ValueError(
                "evaporation and min_pressure go together: min_pressure is the lowest head to "
                "which the surface dries, such as -100 m to -1000 m"
            )
        if self.min_pressure is not None and self.min_pressure >= (self.ponding or 0):
            raise ValueError(
                f"min_pressure must be below {self.ponding or 0:g}; heads are negative in dry soil"
            )
        return self

    @property
    def holds_pressure(self) -> bool:
        return self.pressure is not None and self.conductance is None

    @property
    def is_atmospheric(self) -> bool:
        return self.rain is not None or self.evaporation is not None


class Exchange(Zone):
    """An inflow of conductance x (pressure - max(p, `floor`)) per unit volume.

    It acts in a zone, or everywhere if it has neither `box` nor `where`. Exchanges may overlap.
    """

    name: Annotated[str, Constraint(min_length=1)] | None = None
    pressure: Annotated[Scalar, Key(PRESSURE, SPACE_AND_TIME)]
    conductance: Annotated[Scalar, Key(Kind(0, -1, -1), SPACE_AND_TIME)]
    floor: Annotated[Scalar | None, Key(PRESSURE, SPACE_AND_TIME)] = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if not self.is_everywhere:
            self.require_one("box", "where")
        return self


class Observation(Section):
    """A point whose pressure is recorded at every step."""

    name: Annotated[str, Constraint(min_length=1)]
    point: Annotated[Point, Key(LENGTH)]


class Gravity(Section):
    """Adds `weight` times the height to the pressure: 1 for heads, density times g for Pa."""

    direction: Point
    weight: Annotated[PositiveFloat, Key(Kind(-1, 0, 1))] = 1.0

    @model_validator(mode="after")
    def _points_somewhere(self) -> Self:
        if not any(self.direction):
            raise ValueError("direction must not be zero")
        return self

    @property
    def vector(self) -> np.ndarray:
        return self.weight * np.array(self.direction) / np.linalg.norm(self.direction)
