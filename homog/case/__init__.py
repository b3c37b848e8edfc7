"""The frozen, validated description of a problem."""

# ruff: noqa: F401 - the public names are listed once, in homog/__init__.py
from homog.case.case import Case
from homog.case.load import load_case
from homog.case.numerics import Adaptivity, Grid, Solver, Time, Upscaling
from homog.case.physics import (
    Boundary,
    Exchange,
    Gravity,
    Initial,
    Medium,
    Observation,
    Region,
    Source,
)
from homog.case.roots import Feddes, Roots
from homog.case.storage import RegionStorage, Storage
from homog.case.wells import Well
