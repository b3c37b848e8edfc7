"""The coarse grid as an Eclipse corner-point file, which holds only diagonal tensors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from homog import __version__
from homog.linalg.tensors import unit_diagonal

_MILLIDARCY = 9.869232667160128e-16  # in square metres
_GRID_UNITS = {"m": "METRES", "ft": "FEET", "cm": "CM"}
# An off-diagonal term matters above this share of sqrt(K_ii K_jj).
_COUPLING = 0.05


def grdecl_lines(
    arrays: dict[str, np.ndarray], facts: dict[str, Any], cross_section: bool
) -> Iterator[str]:
    k = np.einsum("...ii->...i", arrays["tensors"]) / (_MILLIDARCY if facts["unit"] == "m^2" else 1)
    widths = [arrays[f"widths_{axis}"] for axis in "xyz"[: k.shape[-1]]]
    yield f"-- Upscaled by homog {__version__}, method {facts['method']}"
    if len(widths) == 2:
        missing = 1 if cross_section else 2
        widths.insert(missing, np.ones(1))
        k = np.insert(k, missing, k.mean(axis=-1), axis=-1)
        yield f"-- From a 2D field: PERM{'XYZ'[missing]} is the mean of the other two"
    shape = tuple(len(w) for w in widths)
    k = k.reshape(*shape, 3)
    x, y, z = (np.concatenate([[0], w.cumsum()]) for w in widths)

    if facts["length_unit"] in _GRID_UNITS:
        yield f"\nGRIDUNIT\n'{_GRID_UNITS[facts['length_unit']]}' /"
    yield f"\nSPECGRID\n{shape[0]} {shape[1]} {shape[2]} 1 F /"
    pillars = [(i, j, z[0], i, j, z[-1]) for j in y for i in x]
    yield from _keyword("COORD", np.ravel(pillars))
    yield "\nZCORN"
    yield from (f"{4 * shape[0] * shape[1]}*{depth:.12g}" for depth in z.repeat(2)[1:-1])
    yield "/"
    # A block that no flow crosses may still store fluid.
    active = k.any(axis=-1) | (arrays["porosity"].reshape(shape) > 0 if "porosity" in arrays else 0)
    if not active.all():
        yield from _keyword("ACTNUM", active.astype(int))
    for axis, name in enumerate(("PERMX", "PERMY", "PERMZ")):
        yield from _keyword(name, k[..., axis])
    if "porosity" in arrays:
        yield from _keyword("PORO", arrays["porosity"].reshape(shape))


def grdecl_warnings(arrays: dict[str, np.ndarray], facts: dict[str, Any]) -> list[str]:
    coupling = np.triu(np.abs(unit_diagonal(arrays["tensors"])), 1).max(axis=(-1, -2))
    warnings = []
    if count := int((coupling > _COUPLING).sum()):
        warnings.append(
            f"GRDECL drops the off-diagonal terms, which exceed {_COUPLING:.0%} of sqrt(Kii Kjj) "
            f"in {count:,} of {coupling.size:,} blocks (at most {coupling.max():.0%}); "
            ".npz, .h5 and .json keep them"
        )
    if facts["unit"] not in (None, "mD", "m^2"):
        warnings.append(f"GRDECL is read as mD, but the values are in {facts['unit']}")
    if facts["length_unit"] not in (None, *_GRID_UNITS):
        warnings.append(f"GRDECL cannot say that the lengths are in {facts['length_unit']}")
    if "porosity" not in arrays:
        warnings.append("PORO is left out, as there is no porosity; give --porosity")
    return warnings


def _keyword(name: str, values: np.ndarray) -> Iterator[str]:
    words = [f"{value:.12g}" for value in values.ravel(order="F").tolist()]
    yield f"\n{name}"
    yield from (" ".join(words[first : first + 6]) for first in range(0, len(words), 6))
    yield "/"
