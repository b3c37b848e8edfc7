"""The files of a run: how many there are, what each rank writes, and damaged ones."""

import fcntl
import shutil

from mpi4py import MPI

import h5py
import numpy as np
import pytest
from cases import assert_same_run, series, two_point_wells, two_wells
from hypothesis import given
from hypothesis import strategies as st

import homog
from homog.results.records import NewRecord, Piece
from homog.results.store import FolderStore
from homog.results.writing import batches

BOTH = pytest.mark.parametrize("make", [two_wells, two_point_wells])


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parallel
@BOTH
def test_many_steps_make_few_files_and_read_back_equal(make, shared_tmp, monkeypatch):
    monkeypatch.setattr(batches, "_SINGLY", 2)
    monkeypatch.setattr(batches, "_WAIT", (1e9, 1e9))
    short, long = (make(time={"end": end, "step": 0.25}) for end in (1.5, 2.5))
    homog.run(short, shared_tmp, report=False)
    assert [path.name for path in sorted((shared_tmp / "steps").iterdir())] == [
        f"00000{index}.h5" for index in range(4)
    ]
    assert len(list((shared_tmp / "meshes").iterdir())) <= 4
    homog.run(long, shared_tmp, resume=True, report=False)
    assert_same_run(homog.load_result(shared_tmp), homog.run(long))


@BOTH
def test_steps_between_outputs_are_written_only_when_a_checkpoint_is_due(
    make, tmp_path, monkeypatch
):
    written, write = [], FolderStore.write

    def noting(self, comm, records, *rest):
        written.append(records[0].name)
        write(self, comm, records, *rest)

    monkeypatch.setattr(FolderStore, "write", noting)
    case = make(time={"end": 5, "step": 1, "outputs": [5]})
    for wait, checkpoints in ((1e9, 0), (0, 4)):
        monkeypatch.setattr(batches, "_WAIT", (wait, wait))
        homog.run(case, tmp_path, overwrite=True, report=False)
        assert written.count("checkpoint.h5") == checkpoints
    assert not (tmp_path / "checkpoint.h5").exists()


@pytest.mark.parallel
@BOTH
def test_each_rank_writes_its_own_part(make, shared_tmp):
    ranks = MPI.COMM_WORLD.size
    homog.run(make((24, 12)), shared_tmp, fine=True, report=False)
    sizes = []
    for path in shared_tmp.rglob("result.h5"):
        with h5py.File(path, locking=False) as file:
            sizes += [file["fine/porosity"].size] if "fine" in file else []
    assert len(sizes) == ranks
    assert sum(sizes) == 24 * 12
    assert max(sizes) < 1.2 * 24 * 12 / ranks


@pytest.fixture(scope="module")
def in_pieces(tmp_path_factory):
    """An array that is stored with x fastest, as the second of two records."""
    array, store = (
        np.random.default_rng(0).random((7, 5, 4, 3)),
        FolderStore(tmp_path_factory.mktemp("a")),
    )
    pieces = [[Piece("a", (12, 9, 4, 3), (2, 3, 0), values, True)] for values in (-array, array)]
    store.write(MPI.COMM_SELF, [NewRecord(f"steps/00000{i}.h5", {}, pieces[i]) for i in (0, 1)])
    whole = np.full((12, 9, 4, 3), np.nan)
    whole[2:9, 3:8] = array
    return FolderStore(store.folder).read("steps/000001.h5").arrays["a"], whole


def indices(size):
    ends = st.none() | st.integers(-size, size)
    return st.integers(-size, size - 1) | st.builds(slice, ends, ends, st.integers(1, 4))


@given(where=st.tuples(indices(12), indices(9), indices(4)))
def test_a_stored_array_is_indexed_as_numpy_does_it(in_pieces, where):
    stored, whole = in_pieces
    found, expected = stored[where], whole[where]
    assert found.shape == expected.shape
    np.testing.assert_array_equal(found[~np.isnan(expected)], expected[~np.isnan(expected)])


@BOTH
@pytest.mark.parametrize(("step", "damage"), [(4, "cut"), (2, "cut"), (2, "lost"), (0, "cut")])
def test_a_run_resumes_from_before_a_damaged_file(make, step, damage, tmp_path, caplog):
    homog.run(make(), tmp_path, report=False)
    path = tmp_path / "steps" / f"00000{step}.h5"
    path.write_bytes(path.read_bytes()[:1000]) if damage == "cut" else path.unlink()
    if step:
        copy = shutil.copytree(tmp_path, tmp_path / "copy")
        (copy / "summary.json").unlink()
        assert homog.load_result(copy).times.tolist() == list(range(step))
        assert path.name in caplog.text
        caplog.clear()
    solved = []
    result = homog.run(make(), tmp_path, resume=True, report=False, on_step=solved.append)
    assert path.name in caplog.text
    assert [entry["time"] for entry in solved] == list(range(max(step, 1), 5))
    assert_same_run(homog.load_result(tmp_path), homog.run(make()))
    assert series(result, "mass_balance_error").max() < 1e-9


@pytest.mark.parallel
def test_a_lost_file_of_any_rank_is_named(shared_tmp, caplog):
    world = MPI.COMM_WORLD
    homog.run(two_point_wells(), shared_tmp, report=False)
    if world.rank == 0:
        max(shared_tmp.rglob("000003.h5"), key=lambda path: len(path.parts)).unlink()
        with pytest.raises(homog.InputError, match=r"000003\.h5: is missing"):
            homog.load_result(shared_tmp).snapshot(3)
    world.Barrier()
    result = homog.run(two_point_wells(), shared_tmp, resume=True, report=False)
    assert_same_run(result, homog.run(two_point_wells()))


def test_hdf5_needs_no_locks(tmp_path):
    """A lock that someone else holds fails HDF5's own, as a file system without locks does."""
    case = two_point_wells(time={"end": 2, "step": 1})
    first = homog.run(two_point_wells(time={"end": 1, "step": 1}), tmp_path, report=False)
    (tmp_path / "steps" / "000002.h5.part").touch()
    streams = [path.open("rb") for path in files(tmp_path) if ".h5" in path.name]
    for stream in streams:
        fcntl.flock(stream, fcntl.LOCK_EX)
    assert homog.run(case, tmp_path, resume=True).summary["steps"][:1] == first.summary["steps"]
    for stream in streams:
        stream.close()
