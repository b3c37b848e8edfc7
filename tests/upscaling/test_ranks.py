"""Any number of ranks gives the answer of one."""

from mpi4py import MPI

import numpy as np
import pytest
from upscaling.media import assert_tensors, random_medium

from homog.cli import main
from homog.core.errors import InputError
from homog.upscaling import correctors, upscale, upscale_bounds, upscale_two_scale

pytestmark = pytest.mark.parallel
ALONE = {"comm": MPI.COMM_SELF, "engine": "batched"}


@pytest.mark.parametrize("block", [(3, 2), (6, 7), None])
def test_small_blocks_have_the_same_bits(block):
    k = random_medium((11, 7), holes=0.1)
    assert (upscale(k, block) == upscale(k, block, **ALONE)).all()
    np.testing.assert_array_equal(correctors(k, block), correctors(k, block, **ALONE))


@pytest.mark.parametrize("method", ["periodic", "linear", "sealed"])
@pytest.mark.parametrize(("shape", "holes"), [((9, 6, 5), 0.6), ((30, 30), 0.35), ((1, 5, 4), 0)])
@pytest.mark.parametrize("element", [None, "two_point"])
def test_one_block_spread_over_the_ranks(shape, holes, method, element):
    k = random_medium(shape, "diagonal", holes=holes)
    found = upscale(k, shape, None, method, element, engine="multigrid")
    assert_tensors(found, upscale(k, shape, None, method, element, **ALONE), 1e-9)
    assert all((other == found).all() for other in MPI.COMM_WORLD.allgather(found))


def test_isolated_cells_whose_diagonal_rounds_below_zero():
    rng = np.random.default_rng(2)
    k = rng.lognormal(0, 2, (9, 6, 5)) * (rng.random((9, 6, 5)) > 0.6)
    assert_tensors(upscale(k, engine="multigrid"), upscale(k, **ALONE), 1e-9)


def test_multigrid_blocks_that_do_not_go_round():
    k = random_medium((16, 5, 3), "full", holes=0.2)
    block, shared = (4, 5, 3), {"engine": "multigrid"}
    np.testing.assert_allclose(
        correctors(k, block, **shared), correctors(k, block, **ALONE), atol=1e-6
    )
    assert_tensors(
        upscale_bounds(k, block, **shared)[1], upscale_bounds(k, block, **ALONE)[1], 1e-9
    )


@pytest.mark.parametrize("element", ["simplex", "box", "two_point"])
def test_fewer_conducting_cells_than_ranks(element):
    k = np.array([[1.0, 0], [3, 0]])
    assert_tensors(upscale(k, element=element, engine="multigrid"), np.diag([0.75, 0]), 1e-10)


def test_a_bad_value_on_one_rank_stops_all():
    with pytest.raises(InputError, match=r"x = \[-1.0, 0.0\].*negative"):
        upscale_two_scale(lambda x, y: x[0], [[1, 0], [-1, 0], [2, 0]], 2)


def test_ranks_with_different_fields_are_refused():
    comm = MPI.COMM_WORLD
    k = np.full((4, 4), comm.rank + 1)
    assert_tensors(upscale(k, 2, **ALONE), (comm.rank + 1) * np.eye(2), 1e-14)
    if comm.size > 1:
        with pytest.raises(InputError, match="COMM_SELF"):
            upscale(k, 2)


def test_the_command_writes_once(shared_tmp, capsys):
    comm, k = MPI.COMM_WORLD, random_medium((8, 6))
    if comm.rank == 0:
        np.save(shared_tmp / "k.npy", k)
    comm.barrier()
    command = [
        "upscale",
        str(shared_tmp / "k.npy"),
        "--block",
        "2",
        "-o",
        str(shared_tmp / "o.npz"),
    ]
    assert main(command) == 0
    assert bool(capsys.readouterr().out) == (comm.rank == 0)
    assert (np.load(shared_tmp / "o.npz")["tensors"] == upscale(k, 2, **ALONE)).all()
    assert main(command) == 2
