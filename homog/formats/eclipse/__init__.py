"""Eclipse decks, GRDECL and include files, and a simulator's EGRID and INIT.

`read_eclipse` gives one field of a Cartesian grid, and `model.read_model` a whole reservoir model.
The parser is our own: `opm` and `resdata` are GPL libraries, the first wants a whole deck, and
the second applies no INCLUDE, COPY or BOX. The tests compare it with OPM.
"""

from functools import reduce

import numpy as np

from homog.formats.eclipse import keywords as kw
from homog.formats.eclipse.deck import Deck
from homog.formats.eclipse.geometry import cell_widths
from homog.formats.eclipse.loading import load_deck, remarks
from homog.formats.eclipse.pores import read_pores
from homog.formats.eclipse.properties import check_connections, effective
from homog.formats.eclipse.units import read_units
from homog.formats.limits import spell
from homog.formats.source import Request, Source
from homog.formats.variables import choose, stack


def read_eclipse(request: Request) -> Source:
    deck, shape, files = load_deck(request)
    (widths, top_first), units = cell_widths(deck), read_units(deck.keywords)
    volumes = None if widths is None else reduce(np.multiply.outer, widths)
    pores = read_pores(deck, units, volumes, widths[2] if widths else None)
    names = _chosen(request, deck, len(shape))
    flows = any(name in kw.PERMEABILITY for name in names)
    if flows:
        check_connections(deck, units, pores, widths)
    parts = [effective(deck, name, pores) for name in names]
    notes = [f"values from {', '.join(names)}"]
    if names == ["PERMX"] and not request.options.variable:
        notes[0] += ", for every direction"
        if "NTG" in deck or "DZNET" in deck:
            parts = [parts[0], parts[0], np.where(pores.active, deck.array("PERMX"), 0.0)]
    if not pores.active.all():
        notes.append(f"{pores.active.size - pores.active.sum():,} inactive cells are 0")
    return Source(
        stack([part.reshape(shape, order="F") for part in parts]),
        len(shape),
        "Eclipse",
        widths=widths and widths[: len(shape)],
        unit="mD" if flows else None,
        length_unit=units.grid_unit if widths else None,
        notes=notes + remarks(deck, kw.APPLIED_TO_FIELDS),
        variables=tuple(deck.last),
        includes=files,
        down=(2, 1 if top_first else -1),
        turns=True,
    )


def _chosen(request: Request, deck: Deck, dimension: int) -> list[str]:
    names = list(deck.last)
    if not request.options.variable:
        names = [name for name in names if name not in kw.TOP_LAYER | kw.START_AS_ONE]
        if not names:
            cause = f"the file has a grid of {spell(deck.shape)} but no property"
            if deck.keywords[0].line == 0:
                raise request.error(f"{cause}; put its INIT file beside it")
            advice = "read the file with the properties, or one that INCLUDEs both"
            raise request.error(f"{cause}; {advice}", 1)
    return [names[index] for index in choose(request, names, "xyz"[:dimension])]
