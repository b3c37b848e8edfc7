"""A run that cannot go on says why, once, and ends. benchmarks/failures.py tries every phase."""

import json
import runpy
from pathlib import Path

import pytest
from cases import SMALL_CASE_FILE, run_command

import homog
from homog.flow.equation import Equation
from homog.linalg import solver

FAILURES = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/failures.py"))
elements = pytest.mark.parametrize("element", ["simplex", "two_point"])


def front(element, shape=(16, 4), exponent=3, **settings):
    return homog.Case(
        grid={"shape": shape, "cell_size": [0.25] * len(shape), "element": element},
        medium={"permeability": "1 + x*y"},
        storage={"law": "power", "exponent": exponent},
        boundaries=[{"sides": ["x_min"], "pressure": 1}],
        time={"end": 0.2, "step": 0.1},
        solver=settings,
    )


def mean_pressure(case):
    step = homog.run(case, fine=True).summary["steps"][-1]
    assert step["mass_balance_error"] < 1e-9
    return step["mean_pressure"]


@pytest.mark.parametrize(
    ("element", "phase", "ranks"),
    [("simplex", "source", 2), ("two_point", "snes", 3), ("two_point", "output", 2)],
)
def test_an_exception_on_one_rank_ends_all(element, phase, ranks):
    assert FAILURES["seconds_to_end"](element, phase, ranks) < FAILURES["LIMIT"]


@pytest.mark.parallel
@elements
def test_an_exception_on_all_ranks_can_be_caught(element, shared_tmp):
    with pytest.raises(ZeroDivisionError):
        homog.run(front(element), shared_tmp, on_step=lambda _: 1 / 0)
    assert json.loads((shared_tmp / "summary.json").read_text())["status"] == "failed"


@elements
@pytest.mark.parametrize("search", ["basic", "cp", "bt", "nleqerr"])
def test_no_line_search_hides_a_failed_linear_solve(element, search):
    options = {"snes_linesearch_type": search, "ksp_type": "cg", "pc_type": "none", "ksp_max_it": 1}
    with pytest.raises(homog.SolveError, match="the linear solver"):
        homog.run(front(element, petsc=options, max_halvings=1))


@elements
@pytest.mark.parametrize("exponent", [1, 3, 0.5])
def test_a_line_search_does_not_change_the_answer(element, exponent):
    expected = mean_pressure(front(element, exponent=exponent))
    for options in ({"type": "cp"}, {"type": "bt"}, {"norms": False}, {"damping": 0.9}):
        options = {f"snes_linesearch_{key}": value for key, value in options.items()}
        found = mean_pressure(front(element, exponent=exponent, petsc=options))
        assert found == pytest.approx(expected, rel=1e-8), options


@pytest.mark.parametrize("option", [{"snes_type": "ksponly"}, {"snes_mf": True}])
def test_options_that_would_replace_the_iteration_are_refused(option):
    with pytest.raises(homog.InputError, match=next(iter(option))):
        homog.run(front("simplex", petsc=option))


@elements
def test_a_factorisation_out_of_memory_is_not_retried(element):
    if not solver.has_mumps():
        pytest.skip("needs MUMPS")
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_23": 1}
    shape = (8, 8, 8) if element == "simplex" else (15, 15, 15)
    with pytest.raises(homog.SolveError, match=r"^the factorisation of .* ran out of memory"):
        homog.run(front(element, shape, petsc=options), fine=True)


@elements
def test_a_failed_allocation_inside_snes_is_one_message(element, monkeypatch):
    def fail(*_):
        raise MemoryError("std::bad_alloc")

    monkeypatch.setattr(Equation, "safeguarded", fail)
    with pytest.raises(homog.SolveError, match=r"64 cells ran out of memory.*more nodes"):
        homog.run(front(element))


@pytest.mark.parallel
@elements
def test_without_mumps(element, monkeypatch):
    case = front(element, (8, 8, 6))
    expected = mean_pressure(case)
    monkeypatch.setattr(solver, "has_mumps", lambda: False)
    assert mean_pressure(case) == pytest.approx(expected, rel=1e-8)
    with pytest.raises(homog.InputError, match='"mixed" needs MUMPS'):
        homog.run(front(element, linear="mixed"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(SMALL_CASE_FILE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_forms_compile_although_the_cache_cannot_be_written(folder, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "case.toml"))  # not even by root
    done = run_command("run", "case.toml", "--no-report", "--set", "time.end=0.05")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_missing_compiler_is_one_message(folder, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder / "empty"))
    monkeypatch.setenv("CC", "no-such-cc")
    done = run_command("run", "case.toml", "--fine", ranks=2)
    assert done.returncode == 2
    assert done.stderr.count("needs a C compiler") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "option", [{"snes_type": "vinewtonrsls"}, {"snes_mf_operator": True}, {"snes_lag_jacobian": -2}]
)
def test_options_that_keep_the_iteration_give_its_answer(option):
    expected = mean_pressure(front("simplex"))
    assert mean_pressure(front("simplex", petsc=option)) == pytest.approx(expected, rel=1e-8)
