"""A stored run's meshes, and samplers on them."""

from collections.abc import Callable

import numpy as np

from homog.homogenization.locating import Sampler
from homog.homogenization.tree import BlockTree
from homog.results.reader import Reader


def stored_tree(run: Reader, step: int) -> BlockTree:
    return BlockTree(run.layout).refined(run.layout.blocks(run.read_mesh(step, "plan/split")))


def stored_mesh(run: Reader, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices, and the simplices' numbers for them, which each rank counted from 0."""
    cells = run.read_mesh(step, "cells")
    if "sizes" in run.arrays(run.mesh_name(step)):
        vertices, simplices = run.read_mesh(step, "sizes").T
        cells += np.repeat(vertices.cumsum() - vertices, simplices)[:, None]
    return run.read_mesh(step, "vertices")[:, : run.domain.dimension], cells


def stored_corners(run: Reader, step: int) -> np.ndarray:
    vertices, cells = stored_mesh(run, step)
    return vertices[cells]


def samplers(run: Reader, points: np.ndarray) -> Callable[[int], Sampler]:
    """Return a function from a step to its mesh's sampler, which lasts as long as the mesh."""
    kept: dict[str, Sampler] = {}

    def of(step: int) -> Sampler:
        if (mesh := run.mesh_name(step)) not in kept:
            kept.clear()
            tree, leaves = stored_tree(run, step), run.read_mesh(step, "leaf")
            kept[mesh] = Sampler(tree, stored_corners(run, step), leaves, points)
        return kept[mesh]

    return of
