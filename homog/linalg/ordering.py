"""Nested dissection of the facets, read off the lattice of blocks.

The planes between blocks are ready-made separators, so no graph partitioner is needed.
"""

import numpy as np

from homog.grid.mesh import MacroMesh


def dissection_numbers(mesh: MacroMesh, count: int) -> np.ndarray:
    """A new number for each of `count` facets, with every separator after the parts it divides."""
    cubes = mesh.lattice[mesh.cells].sum(axis=1) // (mesh.dimension + 1)
    code, place = np.zeros(len(cubes), dtype=np.int64), 0  # Morton order: each bit is one cut
    bits = [int(largest).bit_length() for largest in cubes.max(axis=0, initial=0)]
    for bit in range(max(bits)):
        for axis in np.flatnonzero(np.array(bits) > bit):
            code |= (cubes[:, axis] >> bit & 1) << place
            place += 1
    codes = np.repeat(code, mesh.dimension + 1)
    first, last = np.full(count, 1 << place), np.zeros(count, dtype=np.int64)
    np.minimum.at(first, mesh.facets.ravel(), codes)
    np.maximum.at(last, mesh.facets.ravel(), codes)
    cut = np.frexp(first ^ last)[1].astype(np.int64)  # the highest that parts a facet's two cells
    numbers = np.empty(count, dtype=np.intp)
    numbers[np.lexsort((first, cut, last | (1 << cut) - 1))] = np.arange(count)
    return numbers
