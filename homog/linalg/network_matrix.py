"""The matrix of a network of transmissibilities in which some nodes have no unknown."""

from typing import Any

import numpy as np

from homog.linalg.nodes import Connections, Nodes, matrix_of_rows


def network_matrix(
    nodes: Nodes, network: Connections, diagonal: np.ndarray, free: np.ndarray
) -> Any:
    """Return the PETSc matrix with this `diagonal`, and -T between free nodes. Collective.

    The row and column of a node that is not free keep only their diagonal. `diagonal` and `free`
    are given for the owned nodes. `network` joins local nodes, and a connection between two ranks
    must be given on both.
    """
    from scipy.sparse import coo_array

    is_free = nodes.with_ghosts(free) > 0
    kept = is_free[network.first] & is_free[network.second]
    first, second, values = (
        network.first[kept],
        network.second[kept],
        network.transmissibility[kept],
    )
    own = np.arange(nodes.size, dtype=first.dtype)
    rows, columns = np.concatenate([first, second, own]), np.concatenate([second, first, own])
    entries = (np.concatenate([-values, -values, diagonal]), (rows, nodes.numbers.take(columns)))
    local = coo_array(entries, (len(nodes.numbers), nodes.global_size)).tocsr()
    return matrix_of_rows(nodes.comm, local, nodes.size, nodes.size)
