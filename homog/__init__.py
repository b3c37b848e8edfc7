"""Adaptive numerical homogenization of non-linear flow in porous media."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from homog.core.errors import InputError, Interrupted, SolveError

if TYPE_CHECKING:
    from homog.case import (
        Adaptivity,
        Boundary,
        Case,
        Exchange,
        Feddes,
        Gravity,
        Grid,
        Initial,
        Medium,
        Observation,
        Region,
        RegionStorage,
        Roots,
        Solver,
        Source,
        Storage,
        Time,
        Upscaling,
        Well,
        load_case,
    )
    from homog.formats import read_field
    from homog.results import Result, compare, load_result
    from homog.simulation import run
    from homog.upscaling import correctors, upscale, upscale_bounds, upscale_two_scale

__version__ = "0.1.0"

__all__ = [
    "Adaptivity",
    "Boundary",
    "Case",
    "Exchange",
    "Feddes",
    "Gravity",
    "Grid",
    "Initial",
    "InputError",
    "Interrupted",
    "Medium",
    "Observation",
    "Region",
    "RegionStorage",
    "Result",
    "Roots",
    "SolveError",
    "Solver",
    "Source",
    "Storage",
    "Time",
    "Upscaling",
    "Well",
    "compare",
    "correctors",
    "load_case",
    "load_result",
    "read_field",
    "run",
    "upscale",
    "upscale_bounds",
    "upscale_two_scale",
]

# Loaded on first use, so that reading files and results needs no DOLFINx.
# Names that are not listed here live in `case`.
_HOMES = {
    "formats": ("read_field",),
    "results": ("Result", "compare", "load_result"),
    "simulation": ("run",),
    "upscaling": ("correctors", "upscale", "upscale_bounds", "upscale_two_scale"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'homog' has no attribute {name!r}")
    home = next((home for home, names in _HOMES.items() if name in names), "case")
    return getattr(import_module(f"homog.{home}"), name)


def __dir__() -> list[str]:
    return __all__
