"""Many small band systems at once: one for each window of a grid."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from homog.linalg.native import call


@dataclass(frozen=True, eq=False)
class Link:
    """Conductances from one node of each cell to a node of the cell `offset` away."""

    node: int
    other: int
    offset: np.ndarray  # (d,)
    conductance: np.ndarray  # flat, over the padded grid


def band_strides(width: np.ndarray) -> np.ndarray:
    """Return a window's strides with the longest axis outermost, for the narrowest band."""
    order = np.argsort(-width, kind="stable")
    return (width.prod() // np.cumprod(width[order]))[np.argsort(order)]


def solve_windows(
    starts: np.ndarray,
    width: np.ndarray,
    strides: np.ndarray,
    diagonal: np.ndarray,
    links: list[Link],
    load: np.ndarray,
) -> np.ndarray:
    """Solve a network in each window, with every node outside the window at zero.

    `starts` are the windows' first cells as flat indices of a grid with the given `strides`.
    `diagonal` and `load` are (node, cell). The result is (window, cell by `band_strides`, node).
    """
    kinds, count = diagonal.shape
    local = band_strides(width)
    index = np.indices(tuple(width)).reshape(len(width), -1).T
    index = index[np.argsort(index @ local)]
    cells, first_row = index @ strides, kinds * np.arange(len(index))
    nodes = (cells[:, None] + count * np.arange(kinds)).ravel()

    rows, columns, sources = [np.arange(len(nodes))], [np.arange(len(nodes))], [nodes]
    for number, link in enumerate(links, kinds):
        inside = ((index + link.offset >= 0) & (index + link.offset < width)).all(axis=1)
        rows.append(first_row[inside] + link.node)
        columns.append(first_row[inside] + kinds * (link.offset @ local) + link.other)
        sources.append(cells[inside] + number * count)
    column, row = np.sort([np.concatenate(rows), np.concatenate(columns)], axis=0)
    band = int((row - column).max())
    values = np.concatenate([diagonal.ravel(), *(-link.conductance for link in links)])

    out = np.empty((len(starts), len(index), kinds))
    integers = (starts, nodes, (row + 1) * band + column, np.concatenate(sources))
    arrays: list[np.ndarray] = [np.ascontiguousarray(array, dtype=np.int64) for array in integers]
    arrays += [values, np.ascontiguousarray(load, dtype=float), out]
    source = Path(__file__).with_name("bands.c")
    if call(source, "solve_windows", len(starts), len(nodes), band, len(row), *arrays):
        raise MemoryError("no room for the band matrix of a local problem")
    return out
