"""Where the roots are, on a window of the grid."""

import numpy as np

from homog.case import Case
from homog.case.soil_checks import root_sections
from homog.core.errors import InputError
from homog.grid.cartesian import Window
from homog.medium.fields import read_fine_fields
from homog.medium.sampling import first_point, inside, place_of, sample


def root_densities(case: Case, window: Window) -> np.ndarray:
    """Return the density of each of `root_sections` in the window's cells, as (sections, *shape).

    Together they have an integral of 1 over the depth of each column that has roots. Depth is
    along the axis nearest to gravity, and without gravity along the last one.
    """
    sections, domain = root_sections(case.roots, case.medium), case.domain
    if not sections or 0 in window.shape:
        return np.zeros((len(sections), *window.shape))
    pull = np.abs(case.gravity.direction) if case.gravity else np.zeros(domain.dimension)
    axis = domain.dimension - 1 - int(pull[::-1].argmax())
    lo, hi = list(window.lo), list(window.hi)
    lo[axis], hi[axis] = 0, domain.shape[axis]
    columns = Window(tuple(lo), tuple(hi))

    uncovered = read_fine_fields(case, columns).is_open.copy()
    densities = np.zeros((len(sections), *columns.shape))
    for values, (index, roots) in reversed(list(zip(densities, sections.items(), strict=True))):
        cells = uncovered & (index < 0 or inside(case, case.medium.regions[index], columns))
        uncovered &= ~cells
        assert roots.density is not None
        values[cells] = sample(case, roots.density, columns)[cells]
        if (values < 0).any():
            point = first_point(values < 0, domain.centres(columns))[1]
            raise InputError(
                f"{place_of(case, roots.density)}: is negative at {point}; max(0, ...) cuts it off"
            )
    depthwise = np.moveaxis(densities, axis + 1, -1)
    integral = depthwise.sum(axis=0) @ case.box.widths(columns)[axis]
    depthwise /= np.where(integral > 0, integral, 1)[..., None]
    return np.moveaxis(depthwise[..., window.slices[axis]], -1, axis + 1)
