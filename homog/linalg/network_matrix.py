"""The matrix of a network of transmissibilities in which some nodes have no unknown."""

from typing import Any

import numpy as np

from homog.linalg.nodes import Connections, Nodes


def network_matrix(
    nodes: Nodes, network: Connections, diagonal: np.ndarray, free: np.ndarray
) -> Any:
    """Return the PETSc matrix with this `diagonal`, and -T between free nodes. Collective.

    The row and column of a node that is not free keep only their diagonal. `diagonal` and `free`
    are given for the owned nodes. `network` joins local nodes, and a connection between two ranks
    must be given on both.
    """
    is_free = nodes.with_ghosts(free) > 0
    kept = is_free[network.first] & is_free[network.second]
    ends = (network.first[kept], network.second[kept])
    return nodes.symmetric_matrix(*ends, -network.transmissibility[kept], diagonal)
