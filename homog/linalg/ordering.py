"""Nested dissection, read off a lattice: its planes are separators, so no partitioner is needed.

Cutting the lattice in two again and again gives each cell a binary address, one bit for each cut.
An unknown is eliminated once the smallest part that holds all of its cells is complete.
"""

import numpy as np


def nested_dissection(addresses: np.ndarray, unknowns: np.ndarray, count: int) -> np.ndarray:
    """Renumber `count` unknowns, each of which is in the cells of the paired addresses."""
    addresses = np.broadcast_to(addresses, unknowns.shape).ravel()
    first, last = np.full(count, addresses.max(initial=0) + 1), np.zeros(count, dtype=np.int64)
    np.minimum.at(first, unknowns.ravel(), addresses)
    np.maximum.at(last, unknowns.ravel(), addresses)
    cut = np.frexp(first ^ last)[1].astype(np.int64)  # the highest that parts an unknown's cells
    numbers = np.empty(count, dtype=np.intp)
    numbers[np.lexsort((first, cut, last | (1 << cut) - 1))] = np.arange(count)
    return numbers


def morton_addresses(points: np.ndarray) -> np.ndarray:
    """Return the addresses of (n, d) lattice points, cut at powers of two as a block tree is."""
    addresses, place = np.zeros(len(points), dtype=np.int64), 0
    bits = [int(largest).bit_length() for largest in points.max(axis=0, initial=0)]
    for bit in range(max(bits)):
        for axis in np.flatnonzero(np.array(bits) > bit):
            addresses |= (points[:, axis] >> bit & 1) << place
            place += 1
    return addresses


def halving_addresses(shape: tuple[int, ...], periodic: bool) -> np.ndarray:
    """Return the addresses of a box's cells in C order, with the longest side halved first."""
    index = np.indices(shape).reshape(len(shape), -1)
    addresses = np.zeros(index.shape[1], dtype=np.int64)
    cuts = [0] * len(shape)
    while uncut := [a for a, n in enumerate(shape) if n > 2 ** cuts[a]]:
        # The first cut across a periodic axis is twice as large, as it also opens the ring.
        axis = max(uncut, key=lambda a: shape[a] / 2 ** max(cuts[a], periodic))
        cuts[axis] += 1
        half = (2 * index[axis] + 1) * 2 ** cuts[axis] // (2 * shape[axis]) % 2
        addresses = 2 * addresses + half
    return addresses
