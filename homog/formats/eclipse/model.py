"""A deck, a GRDECL file, or an EGRID with its INIT, as cells and connections in SI."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.binary import stored_network
from homog.formats.eclipse.corners import check_pillars, read_geometry
from homog.formats.eclipse.deck import Deck, first_cell
from homog.formats.eclipse.loading import load_deck, remarks
from homog.formats.eclipse.pores import Pores, listed_active, read_pores
from homog.formats.eclipse.transmissibility import Transmissibilities
from homog.formats.eclipse.units import MILLIDARCY, Units, read_units
from homog.formats.options import ReadOptions
from homog.formats.source import Request
from homog.formats.variables import listing
from homog.grid.cartesian import Window
from homog.grid.corner_point import Geometry
from homog.grid.network import Network


@dataclass(frozen=True, eq=False)
class Rock:
    """By cell. A property that the file does not give is None."""

    active: np.ndarray
    permeability: np.ndarray | None  # along i, j and k, without net-to-gross
    porosity: np.ndarray | None  # the pore volume over the bulk volume; 0 in inactive cells
    net_to_gross: np.ndarray

    def __getitem__(self, cells: tuple[slice, ...]) -> "Rock":
        """Return a box of cells, as views."""
        return self._changed(lambda values: values[cells])

    def copy(self) -> "Rock":
        return self._changed(np.array)

    def _changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Rock":
        given = {name: values for name, values in vars(self).items() if values is not None}
        return replace(self, **{name: change(values) for name, values in given.items()})


@dataclass(frozen=True, eq=False)
class ReservoirModel:
    """`notes` say how the files were understood. `network` may add to the `warnings`."""

    geometry: Geometry
    rock: Rock
    units: Units
    files: tuple[Path, ...]
    notes: list[str]
    warnings: list[str]
    connections: Transmissibilities | Network = field(repr=False)  # a Network if INIT has them

    @property
    def shape(self) -> tuple[int, ...]:
        return self.geometry.shape

    def reach(self, window: Window) -> Window:
        """Return the columns whose cells can share a face with a window's."""
        (nx, ny, nz), lo, hi = self.shape, window.lo, window.hi
        first = (max(lo[0] - 1, 0), max(lo[1] - 1, 0), 0)
        return Window(first, (min(hi[0] + 1, nx), min(hi[1] + 1, ny), nz))

    def network(
        self, window: Window | None = None, permeability: np.ndarray | None = None
    ) -> Network:
        """Return the connections with an end in a window.

        Their cells are numbered in C order over the whole grid.

        Transmissibilities are in cubic metres. A `permeability` on `reach(window)` takes the place
        of the file's.
        """
        window = window or Window((0, 0, 0), self.shape)
        if isinstance(self.connections, Network):
            if permeability is not None:
                cause = "its transmissibilities are already computed, from its own permeability"
                raise InputError(f"{self.files[0]}: {cause}; give the deck to change that")
            network = self.connections
        else:
            columns = self.reach(window)
            if permeability is None:
                if self.rock.permeability is None:
                    raise InputError(f"{self.files[0]}: the file has no PERMX")
                permeability = self.rock.permeability[columns.slices]
            network, warnings = self.connections.among(columns, permeability)
            self.warnings.extend(text for text in warnings if text not in self.warnings)
        if window.shape == self.shape:
            return network
        inside = np.zeros(self.shape, dtype=bool)
        inside[window.slices] = True
        return network[inside.ravel()[network.first] | inside.ravel()[network.second]]


def read_model(path: str | os.PathLike[str], ignore: Sequence[str] = ()) -> ReservoirModel:
    """Read the grid sections. A keyword that would change the flow is applied or refused."""
    request = Request(Path(path), ReadOptions.of(ignore=list(ignore) or None))
    try:
        return _read(request)
    except MemoryError:
        raise request.error("there is not enough memory to read this file") from None


def _read(request: Request) -> ReservoirModel:
    deck, _, files = load_deck(request, as_model=True)
    _refuse_other_fluxes(deck)
    units = read_units(deck.keywords)
    if (found := read_geometry(deck, listed_active(deck))) is None:
        raise request.error("the file has no geometry: COORD and ZCORN, or DX, DY and DZ")
    geometry, warnings = found[0], deck.warnings + found[1]
    pores = read_pores(deck, units, geometry.volumes(), geometry.thicknesses())
    if not pores.active.any():
        raise request.error("no cell is active, or none has a pore volume")
    check_pillars(deck, geometry, pores.active)
    geometry.depths[...] *= units.grid_length
    geometry = Geometry(geometry.pillars * units.grid_length, geometry.depths)
    notes = remarks(deck, kw.APPLIED_TO_MODELS)
    permeability = _permeability(deck, pores.active, warnings)
    rock = Rock(pores.active, permeability, _porosity(deck, pores), pores.net_to_gross)
    if units.grid_unit is None:
        warnings.append("no unit is stated, so lengths are in metres; GRIDUNIT would state one")
    if not any(name in deck.given or name in deck for name in ("ZCORN", "TOPS", "DEPTHZ")):
        notes.append("there is no TOPS, so the top is at depth 0")
    if unused := [name for name in deck.last if name not in kw.KNOWN]:
        notes.append(f"no use is made of {listing(unused)}")
    connections: Transmissibilities | Network | None
    if (connections := stored_network(deck, pores.active, units.transmissibility)) is None:
        connections = Transmissibilities(deck, units, geometry, pores)
        warnings += connections.warnings
    else:
        notes.append("the transmissibilities are those of the INIT file")
    files = (request.path, *files)
    return ReservoirModel(geometry, rock, units, files, notes, warnings, connections)


def _refuse_other_fluxes(deck: Deck) -> None:
    for name, effect in kw.OTHER_FLUXES.items():
        is_idle = name in kw.PERMEABILITY and name in deck and not deck.array(name).any()
        if (name in deck or name in deck.given) and not is_idle:
            raise deck.left_out(name, f"{effect}, which homog cannot apply")


def _permeability(deck: Deck, active: np.ndarray, warnings: list[str]) -> np.ndarray | None:
    """Return PERMX, PERMY and PERMZ.

    A direction that the deck leaves out is like x, as in OPM Flow.
    """
    names = [next((n for n in (f"PERM{a}", f"PERM{a}{a}") if n in deck), None) for a in "XYZ"]
    if names[0] is None:
        if other := names[1] or names[2]:
            raise deck.last[other].error(f"{other} comes without PERMX")
        return None
    if absent := [f"PERM{axis}" for axis, name in zip("XYZ", names, strict=True) if not name]:
        warnings.append(f"PERMX also stands for {' and '.join(absent)}, which the file leaves out")
    parts = [deck.not_negative(name or names[0], active) for name in names]
    # Pinched-out cells keep theirs, for PINCH, unless it is a marker.
    return np.nan_to_num(np.stack(parts, axis=-1), posinf=0).clip(min=0) * MILLIDARCY


def _porosity(deck: Deck, pores: Pores) -> np.ndarray | None:
    for name in ("NTG", "DZNET", "MULTPV"):
        if name in deck:
            deck.not_negative(name, pores.active & ~np.isnan(deck.array(name)))
    if "PORO" not in deck and "PORV" not in deck:
        return None
    if "PORV" not in deck:
        deck.not_negative("PORO", pores.active)
    if (wrong := pores.active & ~((pores.fraction > 0) & (pores.fraction < np.inf))).any():
        keyword = deck.last.get("PORV") or deck.given.get("MULTREGP") or deck.last["PORO"]
        raise keyword.error(f"the pore volume of {first_cell(wrong)[1]} is negative or not given")
    return np.where(pores.active, pores.fraction, 0.0)
