"""What each kind of physics declares of its runs. Results and the report show what it says."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Physics:
    name: str  # Results store it.
    fields: tuple[str, ...]  # These describe a state, the most telling first.
    stored_as: str  # The name under which b is stored and shown.
    pressure_is_head: bool
    # The flux follows from the pressure, so it need not be stored, and can be downscaled.
    has_potential_flow: bool
    # The budget is also given as depths of water over the ground, and for every time step.
    has_water_balance: bool


SATURATED = Physics(
    name="saturated",
    fields=("pressure",),
    stored_as="stored",
    pressure_is_head=False,
    has_potential_flow=True,
    has_water_balance=False,
)
SOIL = Physics(
    name="soil",
    fields=("water_content", "pressure"),
    stored_as="water_content",
    pressure_is_head=True,
    has_potential_flow=False,
    has_water_balance=True,
)
PHYSICS = {physics.name: physics for physics in (SATURATED, SOIL)}
