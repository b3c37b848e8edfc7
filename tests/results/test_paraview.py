"""The XDMF and VTK files, as VTK itself reads them: volumes, orientation and values."""

import shutil
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from cases import faulted, two_point_wells, two_wells

import homog
from homog.results.writing import batches

vtk = pytest.importorskip("vtk")
from vtk.util.numpy_support import vtk_to_numpy  # noqa: E402

HOLE = {"box": [[3, 2, 0], [5, 4, 2]], "permeability": 0}


def visible_cells(data):
    """Each cell's values, centre and signed size, from a grid or from several."""
    merge = vtk.vtkAppendFilter()
    parts = data.GetNumberOfBlocks() if data.IsA("vtkMultiBlockDataSet") else 0
    for part in [data.GetBlock(index) for index in range(parts)] or [data]:
        merge.AddInputData(part)
    sizes, centres = vtk.vtkCellSizeFilter(), vtk.vtkCellCenters()
    for algorithm in (sizes, centres):
        algorithm.SetInputConnection(merge.GetOutputPort())
        algorithm.Update()
    arrays = sizes.GetOutput().GetCellData()
    names = map(arrays.GetArrayName, range(arrays.GetNumberOfArrays()))
    cells = {name: vtk_to_numpy(arrays.GetArray(name)) for name in names}
    cells["size"] = cells["Volume"] + cells["Area"] + cells["Length"]
    shown = cells.get("vtkGhostType", 0 * cells["size"]) != vtk.vtkDataSetAttributes.HIDDENCELL
    points = vtk_to_numpy(centres.GetOutput().GetPoints().GetData())
    points = points[shown] if len(points) == len(shown) else points  # VTK may have skipped them
    return {"centre": points, **{name: values[shown] for name, values in cells.items()}}


def series_at(folder, time):
    reader = vtk.vtkXdmfReader()
    reader.SetFileName(str(folder / "series.xdmf"))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtk.vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    reader.UpdateTimeStep(time)
    return times, visible_cells(reader.GetOutputDataObject(0))


def assert_shows(folder, steps, twist=1e-6):
    from scipy.spatial import KDTree

    result = homog.load_result(folder)
    for step in steps:
        snapshot, d = result.snapshot(step), len(result.edges)
        times, cells = series_at(folder, snapshot.time)
        np.testing.assert_allclose(times, result.times)
        distance, row = KDTree(cells["centre"][:, :d]).query(snapshot.centroids)
        assert distance.max() < 1e-5 * np.abs(snapshot.centroids).max()
        assert len(row) == len(cells["size"])
        np.testing.assert_allclose(cells["size"][row], snapshot.volumes, rtol=twist)
        np.testing.assert_array_equal(cells["pressure"][row], snapshot.pressure)
        kxx = cells["permeability"][row, 0]
        np.testing.assert_allclose(kxx, snapshot.permeability[:, 0, 0], rtol=1e-6)
        if "velocity" in cells:
            np.testing.assert_array_equal(cells["velocity"][row, :d], snapshot.velocity)
        if "water_content" in result.reader.physics.fields:
            np.testing.assert_array_equal(cells["water_content"][row], snapshot.stored)
    return cells


def downscaled_cells(result, folder):
    result.downscale().save(folder / "fine.vtk")
    reader = vtk.vtkDataSetReader()
    reader.SetFileName(str(folder / "fine.vtk"))
    reader.Update()
    return visible_cells(reader.GetOutput())


def with_a_hole(make, shape, **sections):
    hole = {**HOLE, "box": np.array(HOLE["box"])[:, : len(shape)]}
    medium = {"permeability": "1 + x + y*y", "regions": [hole]}
    return make(shape, medium=medium, **sections)


@pytest.mark.parallel
@pytest.mark.parametrize("make", [two_wells, two_point_wells])
@pytest.mark.parametrize("shape", [(12, 8), (8, 6, 4)])
def test_series_shows_single_steps_and_batches(make, shape, shared_tmp, monkeypatch):
    monkeypatch.setattr(batches, "_SINGLY", 1)
    homog.run(with_a_hole(make, shape), shared_tmp, report=False)
    assert_shows(shared_tmp, range(5))


@pytest.mark.parallel
def test_series_shows_the_blocks_and_their_bases(shared_tmp):
    result = homog.run(two_point_wells((20, 16, 10)), shared_tmp, report=False)
    cells = assert_shows(shared_tmp, [-1])
    first = np.unique(cells["block"], return_index=True)[1]
    assert cells["basis_size"][first].sum() == result.summary["steps"][-1]["cells"]


@pytest.mark.parametrize("name", ["released_3d", "released_soil"])
def test_resuming_turns_version_1_right_way_out(name, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored/version_1" / name, tmp_path / "run")
    snapshot = homog.load_result(folder).snapshot()
    corners = snapshot.vertices[snapshot.cells]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    homog.run(folder / "case.toml", folder, resume=True, report=False)
    assert_shows(folder, range(3))


@pytest.mark.parametrize("make", [two_wells, two_point_wells])
def test_a_snapshots_fluxes_belong_to_its_corners(make):
    """The mean of an RT0 field is the sum of its outflows times their faces' offsets."""
    snapshot = homog.run(with_a_hole(make, (8, 6, 4))).snapshot()
    offsets = snapshot.vertices[snapshot.cells] - snapshot.centroids[:, None]
    faces = -offsets / 3 if make is two_wells else np.kron(np.eye(3), [[-0.5], [0.5]])[None]
    mean = (snapshot.flux[..., None] * faces).sum(axis=1) / snapshot.volumes[:, None]
    np.testing.assert_allclose(mean, snapshot.velocity, atol=1e-12)


@pytest.mark.parametrize("make", [two_wells, two_point_wells])
@pytest.mark.parametrize("shape", [(6, 4), (6, 4, 3)])
def test_downscaled_file_shows_a_uniform_flow(make, shape, tmp_path):
    d = len(shape)
    case = make(
        shape,
        wells=[],
        medium={"permeability": 2},
        storage={"coefficient": 0},
        boundaries=[{"sides": ["y_min"], "pressure": 8}, {"sides": ["y_max"], "pressure": 0}],
    )
    cells = downscaled_cells(homog.run(case, fine=True), tmp_path)
    np.testing.assert_allclose(cells["size"], np.ones(np.prod(shape)))
    np.testing.assert_allclose(cells["pressure"], 8 - 2 * cells["centre"][:, 1], atol=1e-8)
    np.testing.assert_allclose(cells["velocity"][:, :d] - 4 * np.eye(d)[1], 0, atol=1e-8)


@pytest.mark.parallel
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_corner_point_grid_has_its_true_shape(mirrored, shared_tmp, tmp_path, monkeypatch):
    """VTK cuts a twisted cell into tetrahedra, which changes its volume a little."""
    monkeypatch.setattr(batches, "_SINGLY", 0)
    result = homog.run(faulted(shared_tmp, mirrored=mirrored), shared_tmp / "out", report=False)
    shown = assert_shows(shared_tmp / "out", [1, 2], twist=0.25)
    snapshot, cells = result.snapshot(), downscaled_cells(result, tmp_path)
    for found in (shown, cells):
        assert found["size"].sum() == pytest.approx(snapshot.volumes.sum(), rel=0.01)
    np.testing.assert_array_equal(cells["pressure"], snapshot.pressure)
    np.testing.assert_allclose(cells["centre"], snapshot.centroids, rtol=1e-6)
    np.testing.assert_allclose(cells["velocity"], snapshot.velocity, atol=1e-15)
    assert (cells["size"] > 0).all()


@pytest.mark.parallel
def test_a_column_with_fewer_cells_than_ranks(shared_tmp):
    for end in (1, 2):
        case = homog.Case(
            grid={"shape": [2], "size": [3]},
            medium={"permeability": 1},
            boundaries=[{"sides": ["x_min"], "pressure": "t"}],
            time={"end": end, "step": 1},
        )
        result = homog.run(case, shared_tmp, resume=True, report=end == 2)
    assert_shows(shared_tmp, range(3))
    fields = result.downscale()
    assert fields.flux[0][0] == pytest.approx(result.summary["steps"][-1]["boundary_rates"][0])
    np.testing.assert_allclose(fields.outflow, -fields.storage_rate)
    cells = downscaled_cells(result, shared_tmp) if MPI.COMM_WORLD.rank == 0 else None
    assert cells is None or cells["size"].tolist() == [1.5, 1.5]
