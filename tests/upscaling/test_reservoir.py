"""Coarse reservoir models: against exact values, and run in OPM Flow."""

import json

import numpy as np
import opm_flow
import pytest
from cases import run_command
from flow_runs import case_of, deck_with_wells, history, run_flow
from synthetic_reservoir import faulted_model

import homog
from homog.cli import main
from homog.formats.eclipse.model import read_model
from homog.grid.corner_point.coarsening import coarsened
from homog.grid.network import cartesian_network
from homog.upscaling.reservoir_blocks import ReservoirBlocks
from homog.upscaling.transmissibilities import upscale_network

needs_flow = pytest.mark.skipif(not opm_flow.INSTALLED, reason="needs OPM Flow")
SHAPE = (20, 14, 10)
SCHEDULE = """WELSPECS
 I G 4 4 1* WATER /
 P G 16 10 1* WATER /
/
COMPDAT
 I 2* 1 10 OPEN 2* 0.2 /
 P 2* 1 9 OPEN 2* 0.2 /
/
WCONINJE
 I WATER OPEN RATE 400 /
/
WCONPROD
 P OPEN BHP 5* 185 /
/
TSTEP
 3*5 /
WELOPEN
 P SHUT 0 0 7 /
 P SHUT 0 0 8 /
 P SHUT 0 0 9 /
/
WPIMULT
 P 0.5 /
/
TSTEP
 3*5 /"""


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "grid.grdecl").write_text("\n".join(faulted_model(SHAPE, 7)) + "\n")
    path = tmp_path / "FINE.DATA"
    path.write_text(deck_with_wells(SHAPE, "INCLUDE\n grid.grdecl /", SCHEDULE))
    return path


def upscaled(source, target, *block):
    assert main(["upscale", str(source), "--block", *map(str, block), "-o", str(target)]) == 0
    return target


def as_dict(network):
    pairs = zip(network.first.tolist(), network.second.tolist(), strict=True)
    return dict(zip(pairs, network.transmissibility, strict=True))


def test_uniform_rock_in_uneven_cells_has_the_coarse_grids_own_transmissibilities():
    rng, block = np.random.default_rng(0), (3, 4, 2)
    widths = [rng.uniform(1, 4, n) for n in (10, 9, 5)]
    coarse = [
        np.add.reduceat(w, np.arange(0, len(w), b)) for w, b in zip(widths, block, strict=True)
    ]
    fine, exact = (
        cartesian_network(w, np.broadcast_to([3.0, 2, 0.1], (*map(len, w), 3)))
        for w in (widths, coarse)
    )
    found = upscale_network(fine, ReservoirBlocks(np.einsum("i,j,k", *widths), block), []).network
    assert as_dict(found) == pytest.approx(as_dict(exact), rel=1e-7)


def test_layers_add_along_the_flow_and_a_seal_between_blocks_stays():
    k = np.ones((9, 1, 3, 3)) * np.array([1, 10, 100])[:, None]
    network = cartesian_network([np.ones(n) for n in k.shape[:3]], k)
    network = network[(network.first // 3 != 5) | (network.second // 3 != 6)]
    found = upscale_network(network, ReservoirBlocks(np.ones(k.shape[:3]), (3, 1, 3)), []).network
    assert as_dict(found) == pytest.approx({(0, 1): 111 / 3})


def test_blocks_of_one_cell_give_the_model_back(deck, tmp_path):
    fine, same = read_model(deck), read_model(upscaled(deck, tmp_path / "SAME.DATA", 1))
    assert opm_flow.connections_of(same) == pytest.approx(opm_flow.connections_of(fine), rel=1e-5)
    one, other = (homog.run(case_of(d, tmp_path), fine=True) for d in (deck, same.files[0]))
    for key, well in (("well_rates", "P"), ("well_pressures", "I")):
        assert history(other, key, well) == pytest.approx(history(one, key, well), rel=1e-5)


@needs_flow
def test_flow_runs_the_coarse_deck_with_our_connections_and_the_fine_production(deck, tmp_path):
    coarse = upscaled(deck, tmp_path / "COARSE.DATA", 3, 3, 3)
    flow, fine = run_flow(coarse, tmp_path), homog.run(case_of(deck, tmp_path), fine=True)
    assert flow["WWPT"]["P"] == pytest.approx(-history(fine, "well_volumes", "P"), rel=0.05)
    assert flow["WBHP"]["I"] == pytest.approx(history(fine, "well_pressures", "I") / 1e5, abs=0.3)
    output, model = opm_flow.read_output(tmp_path / "COARSE"), read_model(deck)
    assert output.non_neighbours > 10
    assert not opm_flow.differences(opm_flow.connections_of(read_model(coarse)), output.connections)
    pores = (model.rock.porosity * model.geometry.volumes()).sum()
    assert output.arrays["PORV"].sum() == pytest.approx(pores, rel=1e-6)


@needs_flow
def test_the_pillar_model_keeps_its_production(data, tmp_path):
    folder = data / "reservoir" / "pillar"
    flow = run_flow(upscaled(folder / "WATER.DATA", tmp_path / "C.DATA", 3, 3, 3), tmp_path)
    fine = json.loads((folder / "opm_flow.json").read_text())["PROD_rate_m3_per_day"]
    assert flow["WWPT"]["PROD"] == pytest.approx(np.cumsum(fine), rel=0.05)


def test_regions_and_first_states_follow_and_what_names_cells_is_reported(deck, tmp_path, caplog):
    solution = "REGIONS\nEQUALS\n FIPNUM 1 /\n FIPNUM 2 1 20 1 14 2 10 /\n/\nSOLUTION\n"
    solution += "PRESSURE\n 1400*200 1400*210 /\nAQUANCON\n 1 1 1 1 14 1 10 I- /\n/\n"
    deck.write_text(deck.read_text().replace("SOLUTION\nEQUIL\n 2000 200 /\n", solution))
    text = upscaled(deck, tmp_path / "C.DATA", 20, 7, 5).read_text()
    assert "REGIONS\n\nFIPNUM\n4*2\n/" in text
    assert "PRESSURE\n200 200 210 210\n/" in text
    assert "AQUANCON" not in text
    assert "leaves out AQUANCON" in caplog.text


def test_a_grid_alone_becomes_a_grid(deck, tmp_path, capsys):
    grid = tmp_path / "grid.grdecl"
    fine, coarse = read_model(grid), read_model(upscaled(grid, tmp_path / "coarse.grdecl", 4))
    assert coarse.shape == (5, 4, 3)
    pores = [(m.rock.porosity * m.geometry.volumes()).sum() for m in (fine, coarse)]
    assert pores[1] == pytest.approx(pores[0])
    assert coarse.geometry.volumes().sum() == pytest.approx(fine.geometry.volumes().sum(), rel=0.05)
    for words, message in (
        (["--block", "2", "-o", str(tmp_path / "C.DATA")], "has no PROPS"),
        (["--block", "2", "--method", "sealed"], "without --method"),
        (["--block", "2", "-o", str(tmp_path / "c.npz")], "c.npz"),
        ([], "give --block"),
    ):
        assert main(["upscale", str(grid), *words]) == 2
        assert message in capsys.readouterr().err


def test_a_seal_inside_the_blocks_still_seals_or_is_reported(deck, tmp_path, caplog):
    seal = "EQUALS\n MULTX 0 10 10 1 14 1 10 /\n/\nPROPS"
    deck.write_text(deck.read_text().replace("PROPS", seal))
    sides = []
    for model in map(read_model, (deck, upscaled(deck, tmp_path / "SEALED.DATA", 4))):
        pores = (model.rock.porosity * model.geometry.volumes()).ravel()
        volumes = np.bincount(model.network().components(), pores)
        sides.append(sorted(volumes[volumes > 0]))
    assert len(sides[0]) == 2
    assert sides[1] == pytest.approx(sides[0])
    assert "compartments" not in caplog.text
    upscaled(deck, tmp_path / "JOINED.DATA", 20, 4, 4)
    assert "the first being (1, 1, 1), join compartments" in caplog.text


def test_a_lens_and_columns_without_depths_leave_the_coarse_cells_whole(deck):
    geometry = read_model(deck).geometry[:3, :3, :2].copy()
    active = np.zeros(geometry.shape, dtype=bool)
    active[1, 1] = True
    lens = geometry.depths[1, 1].copy()
    geometry.depths[...] = 0
    geometry.depths[1, 1] = lens
    depths = coarsened(geometry, active, (3, 3, 2)).depths[0, 0, 0]
    assert depths == pytest.approx(np.stack([lens[0, ..., 0], lens[1, ..., 1]], axis=-1))


def test_two_ranks_write_the_same_deck_as_one(deck, tmp_path):
    done = run_command("upscale", deck, "--block", 5, "-o", tmp_path / "TWO.DATA", ranks=2)
    assert (done.returncode, done.stdout.count("Written")) == (0, 1)
    assert (tmp_path / "TWO.DATA").read_text() == upscaled(
        deck, tmp_path / "ONE.DATA", 5
    ).read_text()
