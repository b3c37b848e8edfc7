"""Pore volumes, and which cells they leave active."""

from dataclasses import dataclass

import numpy as np

from homog.formats.eclipse.deck import Deck, replay
from homog.formats.eclipse.units import Units


@dataclass(frozen=True, eq=False)
class Pores:
    fraction: np.ndarray  # the pore volume over the bulk volume; NaN where the deck does not tell
    net_to_gross: np.ndarray
    active: np.ndarray
    removed: np.ndarray  # the cells with a porosity that are below MINPV


def listed_active(deck: Deck) -> np.ndarray:
    return deck.complete("ACTNUM") != 0 if "ACTNUM" in deck else np.ones(deck.shape, dtype=bool)


def read_pores(
    deck: Deck, units: Units, volumes: np.ndarray | None, thicknesses: np.ndarray | None
) -> Pores:
    """Read which cells are active, and their pores.

    `volumes` and `thicknesses` are in the grid's unit, or None if the deck has no sizes.
    """
    net = _net_to_gross(deck, thicknesses)
    porosity = deck.array("PORO") if "PORO" in deck else np.full(deck.shape, np.nan)
    bulk = np.nan if volumes is None else volumes * (units.grid_length**3 / units.volume)
    in_grid, in_edit = deck.factors("MULTPV")
    with np.errstate(all="ignore"):
        factor = net * in_grid * _region_factors(deck)
        fraction = np.where(factor == 0, 0.0, porosity * factor)
        if "PORV" in deck:
            edited = replay(deck.edits_of("PORV"), np.where(fraction == 0, 0.0, fraction * bulk))
            fraction = np.where(bulk == 0, fraction, np.where(edited == 0, 0.0, edited / bulk))
        fraction = np.where(in_edit == 0, 0.0, fraction * in_edit)
        active = listed_active(deck) & (fraction != 0)
        removed = _too_small(deck, np.where(bulk == 0, 0.0, fraction * bulk), active)
    return Pores(fraction, net, active & ~removed & (bulk != 0), removed)


def _net_to_gross(deck: Deck, thicknesses: np.ndarray | None) -> np.ndarray:
    if "DZNET" not in deck:
        return deck.array("NTG") if "NTG" in deck else np.broadcast_to(1.0, deck.shape)
    if "NTG" in deck:
        raise deck.left_out("DZNET", "and NTG both give the net thickness")
    if thicknesses is None:
        raise deck.left_out("DZNET", "is a net thickness, but the file has no cell sizes")
    net = deck.array("DZNET")
    return np.divide(
        net, thicknesses, np.ones(deck.shape), where=(thicknesses > 0) & ~np.isnan(net)
    )


def _region_factors(deck: Deck) -> np.ndarray | float:
    """Return each cell's MULTREGP factor. A region's last record counts."""
    factors: dict[str, np.ndarray] = {}
    for _, record in deck.records("MULTREGP"):
        number, factor, letter = record.padded(3)
        name, regions = deck.regions(record, letter or "M")
        cells = regions == record.whole_numbers([number])[0]
        factors.setdefault(name, np.ones(deck.shape))[cells] = record.number(factor, 1)
    return np.prod(list(factors.values()), axis=0)


def _too_small(deck: Deck, pore_volumes: np.ndarray, active: np.ndarray) -> np.ndarray:
    settings = deck.records("MINPV", "MINPORV")
    if not settings and "MINPVV" not in deck:
        return np.zeros(deck.shape, dtype=bool)
    keyword = deck.last.get("MINPVV") or settings[-1][0]
    if np.isnan(pore_volumes[active]).any():
        if "PORO" in deck:
            deck.complete("PORO", active)
        raise keyword.refusal("removes cells by a pore volume that the file does not give")
    limits = [record.number(record.padded(1)[0], 1e-6) for _, record in settings]
    limit = np.full(deck.shape, limits[-1] if limits else 0.0)
    if "MINPVV" in deck:
        np.copyto(limit, deck.array("MINPVV"), where=~np.isnan(deck.array("MINPVV")))
    return active & (pore_volumes >= 0) & (pore_volumes < limit)
