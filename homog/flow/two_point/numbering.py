"""Sharing a network among the ranks."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from homog.core.parallel import RowExchange
from homog.grid.network import Network
from homog.linalg.nodes import Nodes


def distributed(
    comm: MPI.Comm, own: np.ndarray, network: Network, owners: Callable[[np.ndarray], np.ndarray]
) -> tuple[Nodes, Network]:
    """Number the `own` labels, which ascend, and then the others that `network` joins them to.

    Collective. `owners` gives the rank of labels. The new network is between the local nodes.
    """
    labels = np.concatenate([network.first, network.second])
    local = np.searchsorted(own, labels).astype(np.int32)
    foreign = np.flatnonzero(np.append(own, -1).take(local) != labels)
    ghosts, place = np.unique(labels[foreign], return_inverse=True)
    local[foreign] = len(own) + place
    exchange = RowExchange(comm, owners(ghosts))
    start = sum(comm.allgather(len(own))[: comm.rank])
    numbers = exchange.reply(start + np.searchsorted(own, exchange.send(ghosts)))
    first, second = local.reshape(2, -1)
    joined = Network(len(own) + len(ghosts), first, second, network.transmissibility)
    return Nodes(comm, len(own), numbers), joined
