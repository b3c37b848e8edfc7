"""PETSc options from a case file, for the length of one run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import mpi4py.MPI  # noqa: F401 - PETSc's wheel finds its MPI library only once this has loaded it

from petsc4py import PETSc

from homog.core.errors import InputError


@contextmanager
def petsc_options(given: Mapping[str, Any]) -> Iterator[list[str]]:
    """Set those options that `PETSC_OPTIONS` has not set already, and yield their names."""
    database = PETSc.Options()
    present = database.getAll()
    added = {key.lstrip("-"): value for key, value in given.items()}
    added = {key: value for key, value in added.items() if key not in present}
    for key, value in added.items():
        if not key[:1].isalpha() or any(letter.isspace() for letter in key):
            raise InputError(f"solver.petsc: '{key}' is not the name of a PETSc option")
        if not isinstance(value, bool | int | float | str | None):
            raise InputError(f"solver.petsc.{key}: expected a number, a word, true or false")
    try:
        for key, value in added.items():
            # To a viewer option, the word "true" would be a file name.
            database.setValue(key, None if value is True else value)
        yield list(added)
    finally:
        for key in added:
            database.delValue(key)


@contextmanager
def default_options(defaults: Mapping[str, Any], prefix: str = "") -> Iterator[None]:
    """Ours, where the user gave none. Some are read only at set-up, and none may stay behind."""
    database = PETSc.Options(prefix or None)
    added = [key for key in defaults if not database.hasName(key)]
    for key in added:
        database[key] = defaults[key]
    try:
        yield
    except PETSc.Error as error:
        raise InputError(f"PETSc cannot set up the solver: {petsc_cause(error)}") from None
    finally:
        for key in added:
            del database[key]


def unused_options(names: list[str]) -> list[str]:
    """Those that no solver has read: misspelt, or meant for a method that was not used."""
    database = PETSc.Options()
    if not hasattr(database, "used"):  # petsc4py 3.22 cannot tell; its `options_left` can
        return []
    return [name for name in names if not database.used(name)]


def configure(solver: Any) -> None:
    """Apply the user's options to a PETSc solver."""
    try:
        solver.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"solver.petsc or PETSC_OPTIONS: {petsc_cause(error)}") from None


def petsc_cause(error: Exception) -> str:
    """PETSc's own explanation, without its call stack."""
    lines = [line.partition("] ")[2] or line for line in str(error).splitlines()[1:]]
    return " ".join(line.strip() for line in lines if "() at " not in line) or str(error)
