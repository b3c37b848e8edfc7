"""The initial pressure of blocks, from that of their cells."""

import numpy as np

from homog.grid.cartesian import reduce_boxes
from homog.grid.layout import Blocks
from homog.linalg.bisection import invert
from homog.medium.blocks import FineMedium
from homog.medium.sampling import sample


def initial_pressures(medium: FineMedium, keys: np.ndarray) -> np.ndarray:
    """The uniform pressure at which each block stores as much as its cells do. Collective."""
    case, fields, window = medium.case, medium.fields, medium.fields.window

    def question(blocks: Blocks) -> list[np.ndarray]:
        if not len(blocks):
            return [np.empty(0)]
        lo, hi = medium.layout.cell_box(blocks)

        def mean(values: np.ndarray) -> np.ndarray:
            return case.domain.box_means(values, window, lo, hi)

        fine = sample(case, case.initial.pressure, window)
        least, most = (
            reduce_boxes(operation, fine, lo - window.lo, hi - window.lo)
            for operation in (np.minimum, np.maximum)
        )
        capacity, stored = mean(fields.capacity), mean(fields.capacity * case.law.value(fine))
        guess = np.clip(mean(fine), least, most)
        return [invert(lambda p: capacity * case.law.value(p), stored, guess, least, most)]

    return medium.ask(keys, question)[0]
