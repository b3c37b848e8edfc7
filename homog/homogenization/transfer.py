"""Moving a state to a new mesh without gaining or losing stored mass.

Each new simplex takes the mean b of the old ones that it overlaps, inverted. Overlaps are only
sampled, and block means of porosity differ between levels, which leaves a small defect; one
shift of the pressure in each changed block removes it.
"""

from dataclasses import dataclass

import numpy as np

from homog.core.parallel import RowExchange
from homog.flow.simplex.problem import MacroProblem
from homog.flow.state import State
from homog.grid.layout import Layout, match
from homog.grid.partition import Partition
from homog.homogenization.locating import containing
from homog.homogenization.tree import BlockTree
from homog.linalg.bisection import bisect, invert


@dataclass(frozen=True, eq=False)
class Changes:
    """How the old cells in this rank's base blocks relate to its new ones.

    A *group* is a block that is a leaf of the coarser of the two trees, and whose simplices
    differ between them. `old` and `new` list the cells in groups, and the pairs
    (`old[old_part]`, `new[new_part]`) those that overlap, by the volume `overlap`.
    """

    state: State  # of the old cells
    volumes: np.ndarray  # of the old cells; 0 if inactive
    corners: np.ndarray  # of `old`
    same: np.ndarray  # for each new cell, the identical old one; only outside groups
    old: np.ndarray
    new: np.ndarray
    old_group: np.ndarray
    new_group: np.ndarray
    old_part: np.ndarray
    new_part: np.ndarray
    overlap: np.ndarray


def find_changes(
    state: State,
    source: MacroProblem,
    target: MacroProblem,
    trees: tuple[BlockTree, BlockTree],
    partition: Partition,
) -> Changes:
    """Find the leaves that differ between the old and the new of the `trees`. Collective.

    `partition` is that of the new mesh.
    """
    layout, before, after = trees[0].layout, source.mesh, target.mesh
    leaves = before.leaf_keys[before.leaf]
    send = RowExchange(before.comm, partition.owners(layout.blocks(leaves).ancestors(0).index)).send
    state = type(state)(*(send(values) for values in vars(state).values()))
    keys, leaves, lattice = send(before.keys), send(leaves), send(before.lattice[before.cells])
    volumes = send(before.volumes * source.active)

    same = match(keys, after.keys)
    # A simplex can outlast its leaf, and a triangle's middle quarter has the same centroid.
    same[leaves[same] != after.leaf_keys[after.leaf]] = -1
    same[(lattice[same] != after.lattice[after.cells]).any(axis=(1, 2))] = -1
    groups = [
        _groups(layout, trees[1], leaves),
        _groups(layout, trees[0], after.leaf_keys)[after.leaf],
    ]
    changed = np.unique(groups[1][same < 0])
    old, new = (np.flatnonzero(np.isin(group, changed)) for group in groups)

    old_corners, new_corners = lattice[old], after.lattice[after.cells[new]]
    old_size, new_size = _lattice_size(old_corners), _lattice_size(new_corners)
    new_leaves = after.leaf_keys[after.leaf[new]]
    inner_new, outer_old = _overlapped(trees[0], new_corners, old_corners, leaves[old])
    inner_old, outer_new = _overlapped(trees[1], old_corners, new_corners, new_leaves)
    # The smaller simplex of a pair measures their overlap. The trace of weight that is left to
    # a larger new one makes sure that it has some pair.
    refined = np.where(new_size[inner_new] <= old_size[outer_old], 1.0, 1e-9)
    merged = old_size[inner_old] < new_size[outer_new]
    old_part = np.concatenate([outer_old, inner_old[merged]])
    new_part = np.concatenate([inner_new, outer_new[merged]])
    shares = np.concatenate([refined, np.ones(merged.sum())]) / (layout.dimension + 1)
    return Changes(
        state,
        volumes,
        layout.coordinates(old_corners),
        same,
        old,
        new,
        np.searchsorted(changed, groups[0][old]),
        np.searchsorted(changed, groups[1][new]),
        old_part,
        new_part,
        shares * np.minimum(volumes[old[old_part]], after.volumes[new[new_part]]),
    )


def _groups(layout: Layout, other: BlockTree, leaf_keys: np.ndarray) -> np.ndarray:
    leaves = layout.blocks(leaf_keys)
    other_level = other.leaf_of(layout.lattice_box(leaves)[0]).level
    return layout.keys(leaves.ancestors(np.minimum(leaves.level, other_level)))


def _lattice_size(corners: np.ndarray) -> np.ndarray:
    return np.rint(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])))


def _overlapped(
    tree: BlockTree, corners: np.ndarray, others: np.ndarray, others_leaves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs (simplex, other simplex), for d + 1 points spread over each simplex."""
    count, dimension = corners.shape[1:]
    points = (0.43 * corners + 0.57 * corners.mean(axis=1, keepdims=True)).reshape(-1, dimension)
    leaves = tree.layout.keys(tree.leaf_of(points.astype(np.int64)))
    point, other = containing(points, leaves, others.astype(float), others_leaves)
    return point // count, other


def transfer(changes: Changes, problem: MacroProblem) -> State:
    """Return the old state on the problem's mesh. Fluxes are left for the next step to find."""
    old, new, count = changes.state, changes.new, len(changes.new)
    pressure, traces, stored = (v[changes.same] for v in (old.pressure, old.traces, old.stored))
    if count:
        storage, part = problem.storage, changes.new_part
        # Heights are taken out, so that a hydrostatic pressure stays hydrostatic.
        height = -problem.mesh.centroids[new] @ problem.gravity
        old_height = -changes.corners.mean(axis=1) @ problem.gravity
        offered = (old.pressure[changes.old] + old_height)[changes.old_part] - height[part]
        weights = (
            changes.overlap / np.maximum(np.bincount(part, changes.overlap, count), 1e-300)[part]
        )
        counted = weights > 0
        lo, hi = ranges(offered[counted], part[counted], count)
        guess = np.clip(np.bincount(part, weights * offered, count), lo, hi)
        wanted = np.bincount(part, weights * storage.stored(offered, new[part]), count)
        guess = invert(lambda p: storage.stored(p, new), wanted, guess, lo, hi)
        pressure[new] = _shifted_to_conserve(changes, problem, guess)
        stored[new] = storage.stored(pressure[new], new)
        traces[new] = pressure[new, None] + (0 if problem.rise is None else problem.rise[new])
    return State(pressure, traces, np.zeros_like(traces), stored)


def ranges(values: np.ndarray, owner: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and greatest value of each owner; 0 for one that has none."""
    lo, hi = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lo, owner, values)
    np.maximum.at(hi, owner, values)
    return np.where(lo <= hi, lo, 0), np.where(lo <= hi, hi, 0)


def _shifted_to_conserve(changes: Changes, problem: MacroProblem, guess: np.ndarray) -> np.ndarray:
    """Add one number to each group's pressures, within the range that the group had."""
    old, count = changes.old, int(changes.new_group.max()) + 1
    mass = np.bincount(changes.old_group, (changes.volumes * changes.state.stored)[old], count)
    amounts = problem.mesh.volumes[changes.new] * problem.storage.stored(guess, changes.new)
    defect = np.bincount(changes.new_group, amounts, count) - mass
    wrong = np.abs(defect) > 1e-14 * np.bincount(changes.new_group, np.abs(amounts), count)
    chosen = np.flatnonzero(wrong[changes.new_group])
    if not chosen.size:
        return guess

    counted = changes.volumes[old] > 0
    lo, hi = ranges(changes.state.pressure[old][counted], changes.old_group[counted], count)
    cells, group, start = changes.new[chosen], changes.new_group[chosen], guess[chosen]
    least, most = np.minimum(lo[group], start), np.maximum(hi[group], start)
    volumes = problem.mesh.volumes[cells]

    def shifted(shift: np.ndarray) -> np.ndarray:
        return np.clip(start + shift[group], least, most)

    def excess(shift: np.ndarray) -> np.ndarray:
        amounts = volumes * problem.storage.stored(shifted(shift), cells)
        return np.bincount(group, amounts, count) - mass

    reach = ranges(most - least, group, count)[1]
    guess = guess.copy()
    guess[chosen] = shifted(bisect(excess, -reach, reach))
    return guess
