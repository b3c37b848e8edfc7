import tomllib

import pytest

import homog
from homog.cli import init, main

NAMES = sorted(path.stem for path in init.EXAMPLES.glob("*.toml"))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_with_no_name_the_examples_are_listed(tmp_path, capsys):
    assert main(["init"]) == 0
    rows = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines()[1:])
    assert list(rows) == NAMES
    assert rows["quasi_periodic"].startswith("Quasi-periodic medium")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", NAMES)
def test_a_copied_example_loads_or_says_where_its_data_are(name, capsys):
    assert main(["init", name, "-o", "new folder"]) == 0
    said = capsys.readouterr().out
    assert f"homog run 'new folder/{name}.toml'" in said
    if name.startswith("spe10"):
        assert "spe_perm.dat" in said
        assert "www.spe.org" in said
    else:
        assert "Put " not in said
        assert homog.load_case(f"new folder/{name}.toml").title in said


def test_edits_are_replaced_only_on_request(tmp_path, capsys):
    case = tmp_path / "quasi_periodic.toml"
    assert main(["init", "quasi_periodic"]) == main(["init", "quasi-periodic"]) == 0
    case.write_text("mine")
    assert main(["init", "quasi_periodic"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert case.read_text() == "mine"
    assert main(["init", "quasi_periodic", "--overwrite"]) == 0
    assert "title" in tomllib.loads(case.read_text())


def test_an_example_comes_with_its_own_files_or_not_at_all(tmp_path, monkeypatch):
    bundle, target = tmp_path / "bundle", tmp_path / "target"
    bundle.mkdir()
    target.mkdir()
    (bundle / "a.toml").write_text('title = "A"\n[[wells]]\nrate = { series = "a_rate.csv" }')
    for name in ("a_rate.csv", "a_long_rate.csv"):
        (bundle / name).write_text("0,1")
    monkeypatch.setattr(init, "EXAMPLES", bundle)

    (target / "a_rate.csv").write_text("mine")
    assert main(["init", "a", "-o", "target"]) == 2
    assert [path.name for path in target.iterdir()] == ["a_rate.csv"]
    (target / "a_rate.csv").unlink()
    assert main(["init", "a", "-o", "target"]) == 0
    assert sorted(path.name for path in target.iterdir()) == ["a.toml", "a_rate.csv"]


def test_a_misspelt_name_and_a_blocked_folder_are_refused(tmp_path, capsys):
    assert main(["init", "quasiperiodic"]) == 2
    assert "Did you mean quasi_periodic?" in capsys.readouterr().err
    (tmp_path / "file").touch()
    assert main(["init", "quasi_periodic", "-o", "file"]) == 2
    assert "cannot write file" in capsys.readouterr().err
