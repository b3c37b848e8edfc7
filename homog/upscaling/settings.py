"""The choices that define a block's effective tensor."""

from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral

from homog.core.errors import InputError

CELL_PROBLEMS = ("periodic", "linear", "sealed")
MEANS = ("harmonic", "arithmetic", "geometric")
METHODS = CELL_PROBLEMS + MEANS
ELEMENTS = ("simplex", "box", "two_point")
ENGINES = ("auto", "batched", "multigrid", "mpc", "ufl")


@dataclass(frozen=True)
class Settings:
    method: str = "periodic"
    element: str | None = None
    engine: str = "auto"
    oversample: int = 0
    subdivide: int = 1

    def __post_init__(self) -> None:
        _check_choice("method", self.method, METHODS)
        if self.element is not None:
            _check_choice("element", self.element, ELEMENTS)
        _check_choice("engine", self.engine, ENGINES)
        _check_count("oversample", self.oversample, 0)
        _check_count("subdivide", self.subdivide, 1)
        if self.method in MEANS and self.oversample:
            raise InputError(f"oversample: the {self.method} mean has no cell problem to enlarge")

    def element_in(self, dimension: int) -> str:
        return self.element or ("box" if dimension == 3 else "simplex")


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        near = get_close_matches(str(value), choices, n=1)
        hint = f" (did you mean {near[0]!r}?)" if near else ""
        raise InputError(f"{name}: {value!r} is not one of {', '.join(choices)}{hint}")


def _check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}: expected a whole number of at least {least}, not {value!r}")
