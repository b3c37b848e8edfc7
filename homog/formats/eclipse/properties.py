"""From a deck's arrays to the field that a simulator would use."""

from functools import reduce

import numpy as np

from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.records import Keyword
from homog.formats.numbers import quoted, to_float

_CUBIC_FEET_A_BARREL = 9702 / 1728


def _setting(keyword: Keyword, default: float) -> float:
    item = [*keyword.records[0].items(), None][0]
    value = default if item is None else to_float(item)
    if value is None:
        raise keyword.error(f"{quoted(item or '')} in {keyword.name} is not a finite number")
    return value


def _factor(deck: Deck, name: str, active: np.ndarray) -> np.ndarray | float:
    return deck.complete(name, active) if name in deck else 1.0


def active_cells(deck: Deck, widths: tuple[np.ndarray, ...] | None, feet: bool) -> np.ndarray:
    """The cells that ACTNUM and the least pore volume leave."""
    active = deck.complete("ACTNUM") != 0 if "ACTNUM" in deck else np.ones(deck.shape, dtype=bool)
    least = deck.last.get("MINPVV") or deck.given.get("MINPV") or deck.given.get("MINPORV")
    removed = np.zeros(deck.shape, dtype=bool)
    if least:
        if widths is None or "PORO" not in deck or "PORV" in deck:
            raise least.refusal("removes cells by a pore volume that is not PORO times their size")
        pores = reduce(np.multiply.outer, widths) * deck.complete("PORO", active)
        pores *= _factor(deck, "NTG", active) * _factor(deck, "MULTPV", active)
        limit = deck.array("MINPVV") if "MINPVV" in deck else _setting(least, 1e-6)
        removed = active & (pores < limit * (_CUBIC_FEET_A_BARREL if feet else 1))
        active &= ~removed
    if pinch := deck.given.get("PINCH"):
        thin = widths is not None and ~active & (widths[2] <= _setting(pinch, 1e-3))
        if (removed | thin)[..., 1:-1].any():
            raise pinch.refusal("connects layers across inactive cells")
    return active


def check_connections(deck: Deck, active: np.ndarray) -> None:
    """Refuse what changes the flow between cells in a way that no permeability can."""
    for name, effect in kw.CONNECTIONS.items():
        if name in deck.given:
            raise deck.given[name].refusal(effect)
    for name in sorted(kw.MULTIPLIERS | kw.TRANSMISSIBILITY):
        if name in deck and (name in kw.TRANSMISSIBILITY or (deck.array(name)[active] != 1).any()):
            raise deck.left_out(name, "changes the flow across faces, as no permeability can")


def effective(deck: Deck, name: str, active: np.ndarray) -> np.ndarray:
    """An array with inactive cells at 0. Net-to-gross scales horizontal flow and pore volume."""
    values = deck.complete(name, active)
    if name in ("PERMX", "PERMY", "PERMXX", "PERMYY", "PERMXY", "PORO"):
        values = values * _factor(deck, "NTG", active)
    if name == "PORO":
        if "PORV" in deck:
            raise deck.left_out("PORV", "overrides PORO")
        values = values * _factor(deck, "MULTPV", active)
    return values if active.all() else np.where(active, values, 0.0)
