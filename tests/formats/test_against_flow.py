"""Cells and connections against those that OPM Flow computes."""

import json
import shutil

import numpy as np
import opm_flow
import pytest
from random_decks import RandomDeck
from synthetic_reservoir import faulted_model

from homog.cli import main
from homog.formats.eclipse.model import read_model

needs_flow = pytest.mark.skipif(not opm_flow.INSTALLED, reason="needs OPM's flow, and resfo")


def pore_volumes(model):
    return model.rock.porosity * model.geometry.volumes() / model.units.volume


def differences(model, flow):
    """Of the connections, once all that belongs to cells is found equal."""
    active, extents = flow.active, model.geometry.extents() / model.units.length
    assert np.array_equal(model.rock.active, active)
    ours = dict(zip(("DX", "DY", "DZ"), np.moveaxis(extents, -1, 0), strict=True))
    ours["PORV"], ours["DEPTH"] = pore_volumes(model), model.geometry.centres()[..., 2]
    ours["DEPTH"] = ours["DEPTH"] / model.units.length
    for name, values in ours.items():
        np.testing.assert_allclose(values[active], flow.arrays[name][active], 1e-6, err_msg=name)
    return opm_flow.differences(opm_flow.connections_of(model), flow.connections)


@needs_flow
@pytest.mark.parametrize("seed", [*range(8), 12, 33, 56])
def test_random_decks(write, tmp_path, seed):
    random = RandomDeck(seed)
    deck = write(random.text(), "RANDOM.DATA")
    model, flow = read_model(deck), opm_flow.start(deck, tmp_path)
    assert len(flow.connections) > 100
    for pair, values in differences(model, flow).items():
        assert random.explanation(model, pair, *values), (pair, values)

    stored = read_model(tmp_path / "RANDOM.EGRID")
    assert not opm_flow.differences(opm_flow.connections_of(stored), flow.connections)
    assert pore_volumes(stored) == pytest.approx(flow.arrays["PORV"], rel=1e-6)
    used = flow.active
    assert stored.rock.permeability[used] == pytest.approx(model.rock.permeability[used], 1e-6, 0)


@needs_flow
@pytest.mark.parametrize("name", ["SPE9", "SPE9_CP"])
def test_spe9(data, tmp_path, name):
    deck = data / "files/spe9" / f"{name}.DATA"
    copy = shutil.copytree(deck.parent, tmp_path / "copy", copy_function=shutil.copyfile)
    (copy / deck.name).write_text(deck.read_text().replace("\nPROPS", "\nINIT\nPROPS"))
    assert not differences(read_model(deck), opm_flow.start(copy / deck.name, tmp_path))


@needs_flow
def test_a_tilted_grid_with_most_columns_cut_short(data, write, tmp_path):
    path = data / "files/opm/PeriodicTilted.grdecl"
    grid = path.read_text().replace("\nGRID", "", 1).removeprefix("GRID").partition("\nSATNUM")[0]
    copies = "\nCOPY\nPERMX PERMY /\nPERMX PERMZ /\n/\n"
    deck = write(opm_flow.water_deck((20, 20, 17), grid + copies), "TILTED.DATA")
    assert not differences(read_model(path), opm_flow.start(deck, tmp_path))


@needs_flow
def test_the_generated_model(write, tmp_path):
    grid = "\n".join(faulted_model((18, 12, 6)))
    deck = write(opm_flow.water_deck((18, 12, 6), grid), "MODEL.DATA")
    flow = opm_flow.start(deck, tmp_path)
    assert flow.non_neighbours > 100
    assert not differences(read_model(deck), flow)


@needs_flow
@pytest.mark.parametrize("flip", [[], ["--flip", "z"]])
def test_flow_reads_an_upscaled_field_upright(write, tmp_path, flip):
    random = np.random.default_rng(0)
    values = {name: random.uniform(0.1, 0.3, (2, 3, 2)) for name in ("PERMX", "PERMZ", "PORO")}
    values["PERMY"], values["PORO"][1, 1, 0] = values["PERMZ"] * 2, 0
    text = "GRIDUNIT\nFEET /\nDIMENS\n4 3 2 /\nDXV\n2*1 2*3 /\nDYV\n3*5 /\nDZV\n1 4 /\n"
    for name, coarse in values.items():
        text += f"{name}\n{' '.join(map(str, coarse.repeat(2, axis=0).ravel(order='F')))} /\n"
    output = tmp_path / "coarse.grdecl"
    assert not main(
        ["upscale", str(write(text)), "--block", "2", "1", "1", "-o", str(output), *flip]
    )
    deck = write(opm_flow.water_deck((2, 3, 2), output.read_text(), "FIELD"), "COARSE.DATA")
    theirs, active = opm_flow.start(deck, tmp_path).arrays, values["PORO"] > 0
    for name, coarse in values.items():
        assert theirs[name] == pytest.approx(coarse * active, rel=1e-6)
    assert theirs["DEPTH"][0, 0].tolist() == [0.5, 3]
    assert theirs["DX"][:, 0, 0].tolist() == [2, 6]


@pytest.mark.parametrize("name", ["snark", "pillar"])
def test_public_models_against_stored_sums(data, name):
    flow = json.loads((data / "reservoir" / name / "opm_flow.json").read_text())
    model = read_model(data / "reservoir" / name / "WATER.DATA")
    sums, others = dict.fromkeys(flow["sum_of"], 0.0), 0
    for (one, other), value in opm_flow.connections_of(model).items():
        step = tuple(b - a for a, b in zip(one, other, strict=True))
        kind = {(1, 0, 0): "X", (0, 1, 0): "Y"}.get(step, "NNC" if any(step[:2]) else "Z")
        sums[f"TRAN{kind}"] += value
        others += kind == "NNC"
    assert (model.rock.active.sum(), others) == (
        flow["active_cells"],
        flow["non_neighbour_connections"],
    )
    assert pore_volumes(model).sum() == pytest.approx(flow["pore_volume_m3"], rel=1e-7)
    assert sums == pytest.approx(flow["sum_of"], rel=1e-7)
