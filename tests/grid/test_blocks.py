"""A block grid's boxes, labels and sums describe the same blocks."""

import numpy as np
import pytest

from homog.grid.blocks import BlockGrid
from homog.grid.cartesian import reduce_boxes


@pytest.mark.parametrize("block", [(3, 2, 9), (1, 5, 1)])
def test_labels_boxes_and_sums_agree(block):
    values = np.random.default_rng(0).random((7, 5, 4))
    blocks = BlockGrid.of_size(values.shape, block)
    assert blocks.largest == tuple(np.minimum(block, values.shape))
    sums = blocks.reduce(np.add, values)
    assert sums.shape == blocks.shape
    assert sums.ravel() == pytest.approx(np.bincount(blocks.of_cell(), values.ravel()))
    assert sums.ravel() == pytest.approx(reduce_boxes(np.add, values, *blocks.boxes()))


def test_counts_share_the_cells_out_evenly():
    for cells in range(1, 40):
        for count in range(1, cells + 1):
            labels = BlockGrid.of_counts((cells,), (count,)).of_cell()
            assert (labels == np.arange(cells) * count // cells).all()
