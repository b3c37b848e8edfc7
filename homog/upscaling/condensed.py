"""The cell problem of `cell_forms`, condensed to a network of conductances.

Hybridising RT0 x DG0 leaves one value of the corrector w per facet. In each element, two
facets face each other along each axis a, a distance l_a apart. Under the load e_j, the
pressure rises between them by

    r_a = w_a+ - w_a- + l_a delta_aj,

and the solution minimises the dissipation, a sum over the elements of

    sum_ab T_ab r_a r_b  +  sum_{a<b} W_ab (m_a - m_b)^2,      T_ab = volume K_ab / (l_a l_b).

The second term belongs to boxes, in which the flux is not constant: m_a = (w_a+ + w_a-) / 2,
W_ab = c_a c_b / sum(c) and c_a = 12 volume / (l_a^2 (K^-1)_aa). Lumping the mass matrix
turns that 12 into 4. The least dissipation per unit volume is K*_jj. Conforming linear elements,
with w at the vertices, take the same form.

Nothing here divides by K, so a hole is simply a cell without conductance.
"""

from functools import cache
from itertools import combinations, permutations
from math import prod

import numpy as np

from homog.linalg.tensors import unit_diagonal
from homog.upscaling.problem import BOX_ELEMENTS, Detail, Problem
from homog.upscaling.stack import BlockStack


@cache
def stencil(element: str, dimension: int) -> np.ndarray:
    """Return where the nodes lie in a cell, as (element, axis, lower or upper, coordinate).

    Coordinates are whole numbers, from 0 to the array's maximum on the cell's far side.
    Simplices surround the main diagonal: each is a path of one step along every axis.
    """
    unit = np.eye(dimension, dtype=int)
    if element in BOX_ELEMENTS:
        return np.stack([1 - unit, 1 + unit], axis=1)[None]
    elements = []
    for path in permutations(range(dimension)):
        vertices = np.vstack([0 * unit[0], unit[list(path)].cumsum(axis=0)])
        ends = np.stack([vertices[:-1], vertices[1:]], axis=1)[np.argsort(path)]
        elements.append(ends if element == "conforming" else vertices.sum(axis=0) - ends[:, ::-1])
    return np.array(elements)


def number_nodes(
    problem: Problem, shape: tuple[int, ...], cells: np.ndarray
) -> tuple[np.ndarray, int]:
    """Label the nodes of these cells, as (cell, element, axis, lower or upper).

    Periodic partners share a label. All Dirichlet nodes share the ground's, which is the highest
    and is returned too. Labels follow the order of the cells, with gaps.
    """
    points = stencil(problem.element, len(shape))
    offsets, within = np.divmod(points.reshape(-1, len(shape)), points.max())
    kinds = sorted(set(map(tuple, within)))
    extent = shape if problem.periodic else tuple(n + 1 for n in shape)
    ground = prod(extent) * len(kinds)
    index = np.array(np.unravel_index(cells, shape))
    labels = np.empty((len(cells), len(offsets)), dtype=np.int32 if ground < 2**31 else np.int64)
    for node, (offset, place) in enumerate(zip(offsets, within, strict=True)):
        at = index + offset[:, None]
        label = np.ravel_multi_index(tuple(at), extent, mode="wrap") * len(kinds)
        label += kinds.index(tuple(place))
        for axis in problem.dirichlet:
            if place[axis] == 0:
                label[(at[axis] == 0) | (at[axis] == shape[axis])] = ground
        labels[:, node] = label
    return labels.reshape(len(cells), *points.shape[:3]), ground


def axis_pairs(dimension: int) -> list[tuple[int, int]]:
    return list(combinations(range(dimension), 2))


def coefficients(blocks: BlockStack, element: str) -> np.ndarray:
    """Return each cell's l_a and T_aa, then W_ab for boxes, then T_ab for full tensors.

    The shape is (coefficient, block, cell).
    """
    d = blocks.dimension
    pairs = axis_pairs(d)
    volume = blocks.cell_volumes() / len(stencil(element, d))
    lengths = [width / (d if element == "simplex" else 1) for width in blocks.cell_widths()]
    diagonal = blocks.diagonal()
    along = [volume / lengths[a] ** 2 * diagonal[..., a] for a in range(d)]
    rows = lengths + along
    if element in BOX_ELEMENTS:
        c, shares = _bending(blocks, np.array(along), element)
        rows += [c[a] * shares[b] for a, b in pairs]
    if blocks.full:
        rows += [volume / (lengths[a] * lengths[b]) * blocks.k[..., a * d + b] for a, b in pairs]
    return np.array(rows)


def cell_details(blocks: BlockStack, problem: Problem, w: np.ndarray, detail: Detail) -> np.ndarray:
    """Return each cell's `Detail`. `w` is (block, cell, element, axis, lower or upper, load)."""
    d, box = blocks.dimension, problem.on_boxes
    terms = coefficients(blocks, problem.element)
    middle = w.mean(axis=4)
    if detail == "corrector":
        if box:
            shares = _bending(blocks, terms[d : 2 * d], problem.element)[1]
            return np.einsum("anc,nceaj->ncej", shares, middle)
        # A simplex's pressure is its facets' mean. Those inside the cell end two steps each.
        points = stencil(problem.element, d)
        outer = (points % points.max() == 0).any(axis=-1)
        weights = np.where(outer, 1, 0.5) / (len(points) * (d + 1))
        return np.einsum("eas,nceasj->ncj", weights, w)[:, :, None]
    lengths = np.moveaxis(terms[:d], 0, -1)[:, :, None, :, None]
    gradient = (w[..., 1, :] - w[..., 0, :]) / lengths + np.eye(d)[:, problem.loads]
    volume = blocks.cell_volumes() / w.shape[2]
    flux = (blocks.matrices() * volume[..., None, None])[:, :, None] @ gradient
    dissipation = (gradient.swapaxes(-1, -2) @ flux).sum(axis=2)
    for pair, (a, b) in enumerate(axis_pairs(d) if box else []):
        gap = middle[:, :, 0, a] - middle[:, :, 0, b]
        dissipation += np.einsum("nc,nci,ncj->ncij", terms[2 * d + pair], gap, gap)
    return np.concatenate([flux.sum(axis=2), dissipation], axis=2)


def rounding_floor(blocks: BlockStack) -> np.ndarray:
    """Return the dissipation that rounding w leaves where nothing flows, as (block, load)."""
    total = np.zeros(len(blocks))  # of K_aa volume / l_a^2, which is a product over the axes
    for a in range(blocks.dimension):
        sums = blocks.diagonal()[..., a]
        for b, widths in enumerate(blocks.widths):
            rows = sums.reshape(len(blocks), widths.shape[1], -1)
            sums = np.einsum("nir,ni->nr", rows, 1 / widths if b == a else widths)
        total += sums[:, 0]
    sizes = np.stack([w.sum(axis=1) for w in blocks.widths], axis=1)
    return total[:, None] * (16 * np.finfo(float).eps * sizes) ** 2


def _bending(blocks: BlockStack, along: np.ndarray, element: str) -> tuple[np.ndarray, np.ndarray]:
    """Return c_a and c_a / sum(c), given T_aa."""
    c = (4 if element == "two_point" else 12) * along
    if blocks.full:
        scaled = unit_diagonal(blocks.matrices())
        scaled[..., range(blocks.dimension), range(blocks.dimension)] = 1
        c /= np.einsum("ncaa->anc", np.linalg.inv(scaled))
    return c, c / np.maximum(c.sum(axis=0), np.finfo(float).tiny)
