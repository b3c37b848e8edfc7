"""The aggregation cycle is a preconditioner that conjugate gradients can use, and a good one."""

import numpy as np
import pytest

from homog.grid.network import cartesian_network
from homog.linalg.aggregation import Aggregation


def spectrum(k):
    """Of the cycle times the matrix, for a grid whose last cell is the ground."""
    network = cartesian_network([np.ones(n) for n in k.shape], k)
    size = network.size - 1
    cycle = Aggregation(size, network.first, network.second, network.transmissibility)
    inverse = np.array([cycle(unit) for unit in np.eye(size)])
    assert np.abs(inverse - inverse.T).max() < 1e-10 * inverse.max()
    root = np.linalg.cholesky(network.laplacian().toarray()[:-1, :-1])
    return np.linalg.eigvalsh(root.T @ inverse @ root)


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("shape", [(300, 1), (24, 24), (9, 8, 7)], ids=str)
def test_it_is_symmetric_and_close_to_the_inverse(shape, spread):
    values = spectrum(np.random.default_rng(0).lognormal(0, spread, shape))
    assert 0.1 < values[0] <= values[-1] < 2


@pytest.mark.parametrize("shape", [(24, 24), (9, 8, 7)], ids=str)
def test_islands_stay_apart(shape):
    values = spectrum(np.where(np.random.default_rng(0).random(shape) < 0.2, 1, 1e-5))
    assert 0.1 < values[0] <= values[-1] < 2


def test_a_star_whose_hub_is_all_but_grounded():
    leaves = np.arange(1, 50, dtype=np.int32)
    first, second = np.append(leaves, 50).astype(np.int32), np.zeros(50, dtype=np.int32)
    cycle = Aggregation(50, first, second, np.append(np.ones(49), 1e9))
    assert cycle(np.ones(50))[1:] == pytest.approx(1, rel=1e-6)
