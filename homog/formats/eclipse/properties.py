"""From a deck's arrays to the field that a simulator would use."""

import numpy as np

from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.geometry import NotAField
from homog.formats.eclipse.pinch import read_pinch
from homog.formats.eclipse.pores import Pores
from homog.formats.eclipse.records import RESULTS
from homog.formats.eclipse.units import MILLIDARCY, Units
from homog.grid.network import half_transmissibility, in_series

_NO_PERMEABILITY = "changes the flow across faces, as no permeability can"


def check_connections(
    deck: Deck, units: Units, pores: Pores, widths: tuple[np.ndarray, ...] | None
) -> None:
    """Refuse what changes the flow between cells in a way that no permeability can."""
    for name, effect in kw.CONNECTIONS.items():
        if name in deck.given:
            error = deck.given[name].refusal(effect)
            raise error if name in kw.AQUIFERS else NotAField(error)
    for name in sorted(kw.MULTIPLIERS | kw.TRANSMISSIBILITY):
        if name in deck and (name in kw.COMPUTED or (deck.array(name)[pores.active] != 1).any()):
            raise NotAField(deck.left_out(name, _NO_PERMEABILITY))
    if pinch := read_pinch(deck, units):
        thin = widths is not None and widths[2] * units.grid_length <= pinch.thickness
        if ((pores.removed & pinch.any_removed) | (~pores.active & thin))[..., 1:-1].any():
            keyword = deck.given.get("PINCH") or deck.given["PINCHOUT"]
            raise NotAField(keyword.refusal("connects layers across inactive cells"))
    if widths is not None:
        _check_stored(deck, units, pores, [width * units.grid_length for width in widths])


def effective(deck: Deck, name: str, pores: Pores) -> np.ndarray:
    """Return an array with inactive cells at 0.

    Net-to-gross scales horizontal flow and pore volume.
    """
    if name == "PORO" and "PORV" in deck:
        values = pores.fraction
        if not np.isfinite(values[pores.active]).all():
            raise deck.left_out("PORV", "overrides PORO, but the cells' volumes are not known")
    else:
        values = deck.complete(name, pores.active)
    if name == "PORO":
        values = pores.fraction
    elif name in ("PERMX", "PERMY", "PERMXX", "PERMYY", "PERMXY"):
        values = values * pores.net_to_gross
    return values if pores.active.all() else np.where(pores.active, values, 0.0)


def _check_stored(deck: Deck, units: Units, pores: Pores, widths: list[np.ndarray]) -> None:
    """Check an INIT file for multipliers and edits that only its transmissibilities show."""
    if "TRANNNC" in deck.given and deck.given["TRANNNC"].section == RESULTS:
        raise NotAField(deck.left_out("TRANNNC", kw.CONNECTIONS["NNC"]))
    for axis, letter in enumerate("XYZ"):
        stored = deck.given.get(f"TRAN{letter}")
        asked = any(f"MULT{letter}{sign}" in deck.ignored for sign in ("", "-"))
        if stored is None or stored.values is None or f"PERM{letter}" not in deck or asked:
            continue
        k = effective(deck, f"PERM{letter}", pores) * MILLIDARCY
        half = half_transmissibility(widths, k, axis).swapaxes(0, axis)
        theirs = stored.values.reshape(deck.shape, order="F").swapaxes(0, axis)[:-1]
        ours = in_series(half[:-1], half[1:]) / units.transmissibility
        if not np.allclose(theirs, ours, rtol=0.02, atol=1e-6):
            raise NotAField(deck.left_out(stored.name, _NO_PERMEABILITY))
