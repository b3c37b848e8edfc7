"""Writing GRDECL: arrays, corner points, and an upscaled field, which keeps only its diagonal."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from homog import __version__
from homog.formats.eclipse.units import GRIDUNIT_WORDS, MILLIDARCY
from homog.grid.corner_point import Geometry
from homog.linalg.tensors import unit_diagonal

# An off-diagonal term matters above this share of sqrt(K_ii K_jj).
_COUPLING = 0.05
_IN_A_LINE = 6  # simulators read no more than 132 characters


def array_lines(name: str, values: np.ndarray, digits: int = 12) -> Iterator[str]:
    """Yield a keyword and its values, indexed [i, j, k]. Runs of three or more are counted."""
    listed = values.ravel(order="F")
    is_new = np.append(True, listed[1:] != listed[:-1])
    counts = np.diff(np.append(np.flatnonzero(is_new), len(listed)))
    starts = np.flatnonzero(is_new | np.repeat(counts <= 2, counts))
    counts = np.diff(np.append(starts, len(listed)))
    yield f"\n{name}"
    for first in range(0, len(starts), _IN_A_LINE * 4096):
        some = slice(first, first + _IN_A_LINE * 4096)
        runs = zip(counts[some].tolist(), listed[starts[some]].tolist(), strict=True)
        words = [f"{n}*{x:.{digits}g}" if n > 1 else f"{x:.{digits}g}" for n, x in runs]
        for at in range(0, len(words), _IN_A_LINE):
            line = " ".join(words[at : at + _IN_A_LINE])
            yield line if len(line) <= 132 else line.replace(" ", "\n")
    yield "/"


def record_lines(name: str, records: Iterable[str]) -> Iterator[str]:
    """Yield a keyword that takes a list of records, such as NNC or FAULTS."""
    yield f"\n{name}"
    yield from (f" {record} /" for record in records)
    yield "/"


def geometry_lines(geometry: Geometry) -> Iterator[str]:
    yield "\nSPECGRID\n{} {} {} 1 F /".format(*geometry.shape)
    yield from array_lines("COORD", geometry.pillars.transpose(3, 2, 0, 1))
    yield from array_lines("ZCORN", geometry.depths.transpose(3, 0, 4, 1, 5, 2))


def grdecl_lines(
    arrays: dict[str, np.ndarray], facts: dict[str, Any], down: tuple[int, ...] | None
) -> Iterator[str]:
    """Yield the lines of a GRDECL file.

    `down` is the direction of depth in the arrays, if known. The file starts at the top.
    """
    k = np.einsum("...ii->...i", arrays["tensors"]) / (MILLIDARCY if facts["unit"] == "m^2" else 1)
    dimension = k.shape[-1]
    widths = [arrays[f"widths_{axis}"] for axis in "xyz"[:dimension]] + [np.ones(1)]
    porosity = arrays.get("porosity", np.zeros(k.shape[:-1]))
    if dimension == 2:
        k = np.insert(k, 2, k.mean(axis=-1), axis=-1)
    vertical = int(np.flatnonzero(down)[0]) if down else 2
    order = [*(axis for axis in range(3) if axis != vertical), vertical]
    layers = slice(None, None, down[vertical] if down else 1)

    def upright(values: np.ndarray) -> np.ndarray:
        return values.reshape([len(w) for w in widths[:3]]).transpose(order)[..., layers]

    yield f"-- Upscaled by homog {__version__}, method {facts['method']}"
    if dimension == 2:
        yield f"-- From a 2D field: PERM{'XYZ'[order.index(2)]} is the mean of the other two"
    if facts["length_unit"] in GRIDUNIT_WORDS:
        yield f"\nGRIDUNIT\n'{GRIDUNIT_WORDS[facts['length_unit']]}' /"
    sizes = (widths[order[0]], widths[order[1]], widths[vertical][layers])
    x, y, z = (np.append(0, w.cumsum()) for w in sizes)
    pillars = np.stack(np.meshgrid(x, y, z[[0, -1]], indexing="ij"), axis=-1)
    depths = np.column_stack([z[:-1], z[1:]])[:, None, None]
    shape = tuple(map(len, sizes))
    yield from geometry_lines(Geometry(pillars, np.broadcast_to(depths, (*shape, 2, 2, 2))))
    # A block that no flow crosses may still store fluid.
    active = upright(k.any(axis=-1)) | (upright(porosity) > 0)
    if not active.all():
        yield from array_lines("ACTNUM", active.astype(int))
    for axis, name in zip(order, ("PERMX", "PERMY", "PERMZ"), strict=True):
        yield from array_lines(name, upright(k[..., axis]))
    if "porosity" in arrays:
        yield from array_lines("PORO", upright(porosity))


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
    if facts["length_unit"] not in (None, *GRIDUNIT_WORDS):
        warnings.append(f"GRDECL cannot say that the lengths are in {facts['length_unit']}")
    if "porosity" not in arrays:
        warnings.append("PORO is left out, as there is no porosity; give --porosity")
    elif count := (arrays["tensors"].any(axis=(-1, -2)) & (arrays["porosity"] == 0)).sum():
        warnings.append(f"{count:,} blocks conduct but have no porosity: simulators drop them")
    return warnings
