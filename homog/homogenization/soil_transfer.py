"""Moving the water in a soil to a new mesh, block by block and without loss.

Heads are interpolated to the new facets, within the range that their block had. The water that
this gains or loses is then put right on the facets that lie between the block's wettest and
driest, so that a front moves a little, and the soil ahead of it stays as dry as it was.
"""

import numpy as np

from homog.flow.simplex.problem import MacroProblem
from homog.flow.simplex.soil import SoilState, facet_centres, soil_state
from homog.homogenization.transfer import Changes, ranges


def transfer_water(changes: Changes, problem: MacroProblem) -> SoilState:
    old, new, mesh = changes.state, changes.new, problem.mesh
    assert isinstance(old, SoilState)
    heads, water = old.traces[changes.same], old.water[changes.same]
    if len(new):
        corners, count = heads.shape[1], int(changes.new_group.max()) + 1
        counted = changes.volumes[changes.old] > 0
        owner = np.repeat(changes.old_group[counted], corners)
        bounds = ranges(old.traces[changes.old[counted]].ravel(), owner, count)
        lo, hi = (np.repeat(bound[changes.new_group], corners) for bound in bounds)
        h = np.clip(_interpolated(changes, problem).ravel(), lo, hi)

        leaves, group = np.repeat(mesh.leaf[new], corners), np.repeat(changes.new_group, corners)
        shares = np.repeat((mesh.volumes * problem.active)[new], corners) / corners
        held, least, most = (problem.soils.water(leaves, values) for values in (h, lo, hi))
        before = (changes.volumes * old.water.mean(axis=1))[changes.old]
        wanted = np.bincount(changes.old_group, before, count)
        heads[new] = h.reshape(-1, corners)
        water[new] = _conserving(held, least, most, shares, group, wanted).reshape(-1, corners)
    return soil_state(problem, heads, water)


def _interpolated(changes: Changes, problem: MacroProblem) -> np.ndarray:
    """Return the heads at the new facets, as the mean of the old simplices around them.

    Suction spans decades across a front, so its logarithm is interpolated.
    """
    mesh, dimension = problem.mesh, problem.mesh.dimension
    cells, corners = changes.new[changes.new_part], changes.corners[changes.old_part]
    points = facet_centres(mesh.vertices[mesh.cells[cells]])
    inner = (points - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
    barycentric = np.concatenate([1 - inner.sum(axis=2, keepdims=True), inner], axis=2)
    scale = problem.soils.scale[mesh.leaf[changes.new], None]
    heads = changes.state.traces[changes.old[changes.old_part]] / scale[changes.new_part]
    stretched = np.maximum(heads, 0) - np.log1p(np.maximum(-heads, 0))
    offered = np.einsum("nij,nj->ni", 1 - dimension * barycentric, stretched)
    # Where simplices merge, only the old ones that touch a new facet's centre know its head.
    touches = barycentric.min(axis=2) > -1e-8
    weights = changes.overlap[:, None] * np.where(touches, 1, 1e-9)
    sums = np.zeros((2, len(changes.new), dimension + 1))
    np.add.at(sums[0], changes.new_part, weights * offered)
    np.add.at(sums[1], changes.new_part, weights)
    mean = sums[0] / np.maximum(sums[1], 1e-300)
    return scale * (np.maximum(mean, 0) - np.expm1(np.clip(-mean, 0, 300)))


def _conserving(
    water: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    shares: np.ndarray,
    group: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """Return water between `least` and `most` that sums to what is `wanted` in each group."""
    for at_the_front in (True, False):
        lack = wanted - np.bincount(group, shares * water, len(wanted))
        below, above = np.maximum(water - least, 0), np.maximum(most - water, 0)
        if at_the_front:
            room = below * above / np.maximum(below + above, 1e-300)
        else:
            room = np.where(lack[group] > 0, above, below)
        total = np.bincount(group, shares * room, len(wanted))
        water = water + room * (np.clip(lack, -total, total) / np.maximum(total, 1e-300))[group]
    return water
