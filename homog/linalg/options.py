"""PETSc options from a case file, for the length of one run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import mpi4py.MPI  # noqa: F401 - PETSc's wheel finds its MPI library only once this has loaded it

from petsc4py import PETSc

from homog.core.errors import InputError
from homog.core.memory import is_no_memory

_SET_UP_FAILED = "PETSc cannot set up the solver; see solver.petsc or PETSC_OPTIONS"


@contextmanager
def petsc_options(given: Mapping[str, Any]) -> Iterator[list[str]]:
    """Set those options that `PETSC_OPTIONS` has not set already, and yield their names."""
    added = {key.lstrip("-"): value for key, value in given.items()}
    for key, value in added.items():
        if not key[:1].isalpha() or any(letter.isspace() for letter in key):
            raise InputError(f"solver.petsc: '{key}' is not the name of a PETSc option")
        if not isinstance(value, bool | int | float | str | None):
            raise InputError(f"solver.petsc.{key}: expected a number, a word, true or false")
    # To a viewer option, the word "true" would be a file name.
    with _set({key: None if value is True else value for key, value in added.items()}) as names:
        yield names


@contextmanager
def _set(options: Mapping[str, Any], prefix: str = "") -> Iterator[list[str]]:
    database = PETSc.Options(prefix or None)
    added = [key for key in options if not database.hasName(key)]
    try:
        for key in added:
            database[key] = options[key]
        yield added
    finally:
        for key in added:
            del database[key]


@contextmanager
def default_options(defaults: Mapping[str, Any], prefix: str = "") -> Iterator[None]:
    """Set the `defaults` that the user has not overridden, and remove them afterwards.

    Some are read only at set-up.
    """
    try:
        with _set(defaults, prefix):
            yield
    except PETSc.Error as error:
        if is_no_memory(error):
            raise
        raise InputError(f"{_SET_UP_FAILED}: {petsc_cause(error)}") from None


def has_options(*prefixes: str) -> bool:
    """Return whether the user has given any PETSc option that starts with one of these."""
    return any(key.startswith(prefixes) for key in PETSc.Options().getAll())


def unused_options(names: list[str]) -> list[str]:
    """Return the options that no solver has read: misspelt, or for a method not in use."""
    database = PETSc.Options()
    if not hasattr(database, "used"):  # petsc4py 3.22 cannot tell; its `options_left` can
        return []
    return [name for name in names if not database.used(name)]


def petsc_cause(error: Exception) -> str:
    """Return PETSc's own explanation, without its call stack."""
    lines = [line.partition("] ")[2] or line for line in str(error).splitlines()[1:]]
    return " ".join(line.strip() for line in lines if "() at " not in line) or str(error)
