"""Old meshes are freed at once. Each holds MPI communicators, of which MPICH has only 2,048."""

import gc

import numpy as np
import pytest
from flow.term_cases import LOAM, river_valley, strip

import homog
from homog.grid.mesh import MacroMesh

FLICKER = {"indicator": lambda cells: np.full(len(cells.volumes), round(cells.time) % 2)}


def wetting(**sections):
    top = {"sides": ["x_min"], "pressure": 0, "conductance": 1}
    given = {"storage": LOAM, "initial": {"pressure": -1}, "time": {"end": 6, "step": 1}}
    return strip("simplex", boundaries=[top], **given, **sections)


@pytest.mark.parametrize(
    "case",
    [
        river_valley("simplex", (16, 16), gravity=True, adaptivity=FLICKER),
        river_valley("simplex", (32, 32), adaptivity={"tolerance": 0.1}),
        wetting(adaptivity=FLICKER),
    ],
)
def test_no_mesh_waits_for_the_garbage_collector(case):
    def meshes():
        return sum(type(item) is MacroMesh for item in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before, counts = meshes(), []
        homog.run(case, on_step=lambda _: counts.append(meshes() - before))
    finally:
        gc.enable()
    assert max(counts) <= 3
