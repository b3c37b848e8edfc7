"""The two files of SPE10 model 2 (Christie and Blunt 2001), known by their size and layout."""

from math import prod

import numpy as np

from homog.formats.source import Source
from homog.formats.tables.rows import Table
from homog.formats.variables import choose, on_grid, stack

SHAPE = (60, 220, 85)
CELL_FEET = (20.0, 10.0, 2.0)
_VARIABLES = {"spe_perm": ("kx", "ky", "kz"), "spe_phi": ("phi",)}


def recognise_spe10(table: Table) -> Source | None:
    request, values = table.request, table.values
    if request.options.shape not in (None, SHAPE):
        return None
    stem = request.path.name.lower().split(".")[0]
    six_a_line = not table.ragged and values.shape[1] == 6
    names = next((v for v in _VARIABLES.values() if len(v) * prod(SHAPE) == values.size), None)
    if stem in _VARIABLES and names is None and not request.shape:
        table.check()
        cause = f"the file ends after {values.size:,} values, but SPE10's has"
        total = len(_VARIABLES[stem]) * prod(SHAPE)
        advice = "download it again, or give `shape` if it is another grid"
        raise request.error(f"{cause} {total:,}; {advice}", table.line(-1))
    if names is None or not (six_a_line or stem in _VARIABLES):
        return None
    table.check()
    if names == ("phi",) and values.max() > 1:
        names = ("kx",)
    chosen = choose(request, names)
    stored = on_grid(values, (*SHAPE, len(names)))
    return Source(
        stored if chosen == [0, 1, 2] else stack([stored[..., index] for index in chosen]),
        3,
        "SPE10 model 2",
        widths=tuple(np.full(n, width) for n, width in zip(SHAPE, CELL_FEET, strict=True)),
        unit=None if names == ("phi",) else "mD",
        length_unit="ft",
        notes=[f"values from {', '.join(names[i] for i in chosen)}"],
        variables=names,
        down=(2, 1),
        turns=True,
    )
