"""The paper's strategy, users' indicators, and the mass balance through mesh changes."""

import numpy as np
import pytest
from cases import NO_ADAPTIVITY, assert_same_run, lognormal, series, two_wells

import homog


def moving_spot(cells):
    return (np.abs(cells.centroids[:, 0] - 2 * cells.time) < 1.5).astype(float)


def test_mesh_follows_a_front_and_coarsens_behind_it():
    case = homog.Case(
        grid={"size": [4, 0.25], "shape": [128, 8]},
        medium={"permeability": 1},
        # Nearly a step, so a unit inflow drives a sharp front along x = t.
        storage={"law": "table", "pressure": [0, 1e-3, 10], "stored": [0, 1, 1.001]},
        boundaries=[{"sides": ["x_min"], "flux": 1}],
        time={"end": 3, "step": 0.1},
        adaptivity={"strategy": "averaging", "refine": 0.5, "coarsen": 3e4},
    )
    result = homog.run(case)
    assert series(result, "mass_balance_error").max() < 1e-9

    def level_near(x, step):
        snapshot = result.snapshot(step)
        return snapshot.level[np.abs(snapshot.centroids[:, 0] - x) < 0.1].max()

    assert level_near(1, 4) == 0 < level_near(1, 11)
    assert level_near(1, 30) == 0 < level_near(3, 30)


@pytest.mark.parametrize(("shape", "block"), [((17, 11), (5, 3)), ((9, 4, 5), (4, 3, 3))])
@pytest.mark.parametrize(
    "storage",
    [
        {"law": "power", "exponent": 3},
        {"law": "power", "exponent": 0.5},
        {"law": "table", "pressure": [0, 0.2, 0.6, 1], "stored": [0, 0.1, 0.1, 1]},
    ],
)
def test_mass_is_conserved_through_refining_and_coarsening(shape, block, storage):
    porosity = lognormal(shape, 7) * (np.random.default_rng(8).random(shape) > 0.2)
    case = two_wells(
        shape,
        medium={"permeability": lognormal(shape), "porosity": porosity},
        storage=storage,
        upscaling={"block": block},
        adaptivity={"indicator": moving_spot},
        time={"end": 7, "step": 1},
    )
    result = homog.run(case)
    changes = np.diff(series(result, "cells"))
    assert changes.min() < 0 < changes.max()
    assert series(result, "mass_balance_error").max() < 1e-9
    # The same from outside: what the fields hold is what the wells have supplied.
    snapshot = result.snapshot()
    supplied = sum(rate for rates in series(result, "well_rates") for rate in rates.values())
    assert snapshot.volumes @ snapshot.stored == pytest.approx(supplied, rel=1e-9)


def test_uniform_pressure_survives_mesh_changes_in_varying_porosity():
    case = two_wells(
        (17, 11),
        medium={"permeability": 1e-9, "porosity": lognormal((17, 11))},
        wells=[],
        initial={"pressure": 0.7},
        upscaling={"block": (5, 3)},
        adaptivity={"indicator": moving_spot},
        time={"end": 7, "step": 1},
    )
    np.testing.assert_allclose(homog.run(case).snapshot().pressure, 0.7, rtol=1e-12)


@pytest.mark.parallel
def test_blocks_start_with_the_mass_of_their_cells():
    porosity, pressure = lognormal((16, 12), 1), lognormal((16, 12), 2)
    medium = {"permeability": 1, "porosity": porosity}
    case = two_wells(
        medium=medium, initial={"pressure": pressure}, wells=[], time={"end": 1, "step": 1}
    )
    snapshot = homog.run(case).snapshot(0)
    assert snapshot.volumes @ snapshot.stored == pytest.approx(0.1 * (porosity * pressure**3).sum())


def test_full_refinement_gives_the_fine_solution():
    everywhere = {"indicator": lambda cells: np.ones(len(cells.volumes))}
    steady = {"storage": {"coefficient": 0}, "adaptivity": everywhere}
    adaptive, fine = (homog.run(two_wells(**steady), fine=choice) for choice in (False, True))
    exact = fine.snapshot()
    np.testing.assert_allclose(adaptive.pressure_at(exact.centroids), exact.pressure, atol=1e-9)


def test_indicator_matches_its_definition():
    snapshot = homog.run(two_wells()).snapshot()
    corners, volumes = snapshot.vertices[snapshot.cells], snapshot.volumes
    smooth = np.zeros_like(snapshot.vertices)
    for vertex in range(len(smooth)):
        patch = (snapshot.cells == vertex).any(axis=1)
        smooth[vertex] = np.average(snapshot.velocity[patch], axis=0, weights=volumes[patch])
    squares = 0
    for weights in (1 - np.eye(3)) / 2:  # edge midpoints integrate quadratics exactly
        x = weights @ corners
        u = np.einsum("ni,nij->nj", snapshot.flux, x[:, None] - corners) / (2 * volumes[:, None])
        squares += ((u - weights @ smooth[snapshot.cells]) ** 2).sum(axis=1) * volumes / 3
    np.testing.assert_allclose(snapshot.indicator, np.sqrt(squares), rtol=1e-9)


def test_mesh_resolves_a_well_that_does_not_match_the_blocks():
    wells = [{"box": [[5, 3], [6, 6]], "pressure": 1}]
    snapshot = homog.run(two_wells(wells=wells, adaptivity=NO_ADAPTIVITY)).snapshot()
    assert snapshot.volumes[snapshot.pressure == 1].sum() == pytest.approx(3)


def test_max_cells_caps_the_papers_strategy():
    adaptivity = {"strategy": "averaging", "refine": 0.01, "max_cells": 150}
    cells = series(homog.run(two_wells(adaptivity=adaptivity)), "cells")
    assert 130 < cells.max() <= 150


def test_no_block_is_solved_twice():
    def everywhere_then_nowhere(cells):
        return np.full(len(cells.volumes), round(cells.time) % 2)

    sections = {"wells": [], "adaptivity": {"indicator": everywhere_then_nowhere}}
    result = homog.run(two_wells(time={"end": 6, "step": 1}, **sections))
    assert series(result, "cells").tolist() == [24, 96] * 3
    assert result.summary["cell_problems"]["solved"] == 12 + 48


def test_tensor_cache_serves_unchanged_blocks_only(tmp_path):
    def run(k):
        sections = {"upscaling": {"cache": tmp_path}, "adaptivity": NO_ADAPTIVITY, "wells": []}
        boundaries = [{"sides": ["x_min"], "pressure": 1}]
        return homog.run(two_wells(medium={"permeability": k}, boundaries=boundaries, **sections))

    k = lognormal((16, 12))
    first, second = run(k), run(k)
    assert first.summary["cell_problems"] == {"solved": 12, "from_cache": 0}
    assert second.summary["cell_problems"] == {"solved": 0, "from_cache": 12}
    assert_same_run(first, second, 0)
    k[5, 5] *= 2
    assert run(k).summary["cell_problems"] == {"solved": 1, "from_cache": 11}


def test_diagonal_option_drops_only_the_off_diagonal_terms():
    full, diagonal = (
        homog.run(two_wells(upscaling={"diagonal": choice})).snapshot(0).permeability
        for choice in (False, True)
    )
    assert np.abs(full[:, 0, 1]).max() > 0.01
    np.testing.assert_array_equal(diagonal, full * np.eye(2))
