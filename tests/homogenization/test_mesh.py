"""Block trees and their meshes, on random grids with ragged blocks of any size."""

from mpi4py import MPI

import numpy as np
import pytest

from homog.grid.cartesian import Domain
from homog.grid.layout import Layout
from homog.grid.partition import Partition
from homog.homogenization.refinement import build_mesh
from homog.homogenization.tree import BlockTree


def random_tree(seed, dimension):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 24 if dimension == 2 else 10, dimension)
    edges = tuple(np.cumsum(np.append(0, rng.uniform(0.1, 3, count))) for count in shape)
    layout = Layout(Domain(edges), tuple(rng.integers(1, 10 if dimension == 2 else 6, dimension)))
    tree = BlockTree(layout)
    for _ in range(4):
        leaves = tree.leaves()
        tree = tree.refined(leaves[layout.divisible(leaves) & (rng.random(len(leaves)) < 0.2)])
    return tree


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.parallel), *range(1, 12)])
def test_mesh_is_conforming_fills_each_leaf_and_has_the_predicted_size(seed, dimension):
    comm, tree = MPI.COMM_WORLD, random_tree(seed, dimension)
    layout = tree.layout
    own = Partition.balancing(tree.cells_by_base_block, comm.size).windows[comm.rank]
    mesh = build_mesh(comm, tree, own)
    assert comm.allreduce(len(mesh)) == tree.cell_count

    leaves = layout.blocks(mesh.leaf_keys)
    np.testing.assert_array_equal(mesh.leaf_keys, layout.keys(tree.leaves(own)))
    lo, hi = (layout.coordinates(corner)[mesh.leaf, None] for corner in layout.lattice_box(leaves))
    assert ((mesh.corners >= lo) & (mesh.corners <= hi)).all()
    filled = np.bincount(mesh.leaf, mesh.volumes, len(leaves))
    np.testing.assert_allclose(filled, layout.volumes(leaves), rtol=1e-10)

    # Every facet inside the domain is shared by two simplices: there are no hanging nodes.
    corners = mesh.lattice[mesh.cells]
    centres = np.concatenate(
        comm.allgather((corners.sum(axis=1)[:, None] - corners)[mesh.sides < 0])
    )
    assert set(np.unique(centres, axis=0, return_counts=True)[1]) <= {2}


def test_coarsening_undoes_refining():
    tree = random_tree(3, 2)
    assert tree.split
    for _ in tree.split:
        split = tree.split_blocks()
        tree = tree.coarsened(split[split.level == split.level.max()])
    assert tree == BlockTree(tree.layout)


def test_ranks_get_equal_work_after_refinement():
    layout = Layout(Domain((np.arange(257.0), np.arange(129.0))), (4, 4))
    tree = BlockTree(layout)
    for _ in range(2):
        leaves = tree.leaves()
        tree = tree.refined(leaves[layout.cell_box(leaves)[0][:, 0] < 100])
    work = tree.cells_by_base_block
    shares = [work[window.slices].sum() for window in Partition.balancing(work, 5).windows]
    assert sum(shares) == tree.cell_count
    assert max(shares) < 1.1 * np.mean(shares)
