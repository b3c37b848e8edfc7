"""A case's `grid.file`: a reservoir model, of which a rank keeps only its own part."""

import hashlib
import logging
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from homog.case.fields import Field
from homog.core.errors import InputError
from homog.core.parallel import launcher_rank
from homog.grid.cartesian import Window
from homog.grid.corner_point import CornerPointDomain, Geometry
from homog.grid.network import Network

if TYPE_CHECKING:
    from homog.formats.eclipse.model import ReservoirModel, Rock


class FromGrid(Field):
    """A property of the medium that the case leaves to its grid's file."""

    def describe(self) -> str:
        return "from grid.file"


class GridFile(Field):
    """The file is read when it is first needed, and again for cells that were not kept."""

    def __init__(self, path: Path, ignore: tuple[str, ...] = ()) -> None:
        self.path, self.ignore = path, ignore
        self.warnings: list[str] = []
        self._model: ReservoirModel | None = None
        self._kept: tuple[Window, Geometry, Rock] | None = None
        self._files: tuple[Path, ...] = ()

    @property
    def model(self) -> "ReservoirModel":
        if self._model is None:
            from homog.formats.eclipse.model import read_model

            self._model = read_model(self.path, self.ignore)
            self._files = self._model.files
            self._warn()
        return self._model

    @cached_property
    def domain(self) -> CornerPointDomain:
        model = self.model
        bounds = model.geometry.bounds(model.rock.active)
        return CornerPointDomain(model.shape, bounds, self.geometry, self.active)

    def geometry(self, window: Window) -> Geometry:
        geometry, _, cells = self._holding(window)
        return geometry if geometry.shape == window.shape else geometry[cells]

    def rock(self, window: Window) -> "Rock":
        _, rock, cells = self._holding(window)
        return rock[cells]

    def active(self, window: Window) -> np.ndarray:
        return self.rock(window).active

    def network(self, window: Window, permeability: np.ndarray | None) -> Network:
        network = self.model.network(window, permeability)
        self._warn()
        return network

    def keep(self, window: Window) -> None:
        """Drop all but the geometry and the rock of these cells."""
        geometry = self.geometry(window)
        is_part = window.shape != self.domain.shape
        self._kept = (window, geometry.copy() if is_part else geometry, self.rock(window).copy())
        self._model = None

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256()
        for path in self._files or self.model.files:
            try:
                with path.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from None
        return {"file": self.path.name, "sha256": digest.hexdigest()[:16]}

    def _holding(self, window: Window) -> tuple[Geometry, "Rock", tuple[slice, ...]]:
        """Return the geometry and rock at hand that hold a window, and where it lies in them."""
        if self._kept:
            kept, geometry, rock = self._kept
            if 0 in window.shape:
                return geometry, rock, (slice(0),) * 3
            lo, hi = np.subtract(window.lo, kept.lo), np.subtract(window.hi, kept.lo)
            if (lo >= 0).all() and (hi <= kept.shape).all():
                return geometry, rock, tuple(map(slice, lo.tolist(), hi.tolist()))
        return self.model.geometry, self.model.rock, window.slices

    def _warn(self) -> None:
        for text in (f"{self.path.name}: {text}" for text in self.model.warnings):
            if text not in self.warnings:
                self.warnings.append(text)
                if launcher_rank() == 0:
                    logging.getLogger("homog").warning(text)


def as_grid_file(given: Any) -> GridFile:
    if isinstance(given, str | Path):
        return GridFile(Path(given))
    if not isinstance(given, GridFile):
        raise ValueError("expected the name of a deck, a GRDECL file or an EGRID file")
    return given


def medium_from_file(case: Any) -> Any:
    """Return the case's medium, with the file's rock wherever the case gives none."""
    medium, file = case.medium, case.grid.file
    try:
        rock = file.rock(Window((0, 0, 0), (0, 0, 0)))
    except InputError as error:
        raise InputError(f"grid.file: {error}") from None
    for key, keyword in (("permeability", "PERMX"), ("porosity", "PORO")):
        if key not in medium.model_fields_set or isinstance(getattr(medium, key), FromGrid):
            if getattr(rock, key) is None:
                raise ValueError(
                    f"medium.{key}: this is required, as {file.path.name} has no {keyword}"
                    + " and no INIT file" * file.path.name.upper().endswith("EGRID")
                )
            medium = medium.replaced(**{key: FromGrid()})
    return medium


def check_grid_file(case: Any) -> None:
    """Refuse what a corner-point grid cannot honour."""
    if case.grid.viscosity is None:
        raise ValueError("grid.viscosity: is required with a file, to turn its mD into a mobility")
    if case.units and (case.units.metres, case.units.seconds) != (1, 1):
        raise ValueError("units: a case with grid.file is in metres and seconds")
    if case.storage.is_soil:
        raise ValueError("storage.law: a soil needs a Cartesian grid, not grid.file")
    if case.solver.linear == "mixed":
        raise ValueError('solver.linear: "mixed" needs a Cartesian grid, not grid.file')
    if case.boundaries:
        raise ValueError(
            "boundaries: the edges of a grid.file are sealed; to hold a pressure or feed a rate "
            "there, give a well with a `box` or `where`"
        )
    if case.gravity and case.gravity.vector[2] < 0:
        raise ValueError("gravity.direction: points up, since z is depth in a grid.file")
    if case.observations:
        cells = case.domain.locate(
            np.array([each.point for each in case.observations]), case.domain.whole
        )
        if (lost := np.flatnonzero(cells < 0)).size:
            raise ValueError(f"observations[{lost[0]}].point: is in no active cell of the grid")
