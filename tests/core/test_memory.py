"""Each kind of limit on memory is found, in a made-up /proc and /sys."""

import os
import resource

import numpy as np
import pytest

import homog
from homog.core import memory

GB = 2**30


@pytest.fixture
def system(tmp_path, monkeypatch):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(memory, "_SYSTEM", tmp_path)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    write({"proc/meminfo": f"MemAvailable: {64 * 2**20} kB", "proc/self/status": "VmSize: 8 kB"})
    return write


def refusal():
    """Of 3 GB, where 1 GB passes."""
    memory.check_memory(None, GB, "it", "Do less")
    with pytest.raises(
        homog.InputError, match=r"it needs at least 3.2 GB.*2.1 GB. Do less"
    ) as error:
        memory.check_memory(None, 3 * GB, "it", "Do less")
    return str(error.value)


def test_the_machine(system, caplog):
    system({"proc/meminfo": f"MemAvailable: {2**20} kB\nSwapFree: {2**20} kB"})
    assert "this machine" in refusal()
    assert "may not be enough" in caplog.text


@pytest.mark.parametrize(
    "files",
    [
        {"proc/self/cgroup": "0::/job/step", "sys/fs/cgroup/job/memory.max": 2 * GB}
        | {"sys/fs/cgroup/job/step/memory.max": "max"},
        {"proc/self/cgroup": "5:cpu:/\n4:memory:/outside/the/container"}
        | {"sys/fs/cgroup/memory/memory.limit_in_bytes": 2 * GB},
    ],
)
def test_control_groups(system, files):
    system(files)
    assert "cgroup" in refusal()


@pytest.mark.parametrize("given", [{"MEM_PER_NODE": 2048}, {"MEM_PER_CPU": 512, "CPUS_ON_NODE": 4}])
def test_slurm(system, given, monkeypatch):
    for name, value in given.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert "Slurm" in refusal()


def test_ulimit(system, monkeypatch):
    limits = {resource.RLIMIT_AS: 2 * GB, resource.RLIMIT_DATA: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[kind],) * 2)
    assert "ulimit -v" in refusal()


def cube(element, permeability=1):
    return homog.Case(
        grid={"shape": [160] * 3, "size": [1] * 3, "element": element},
        medium={"permeability": permeability},
        time={"end": 1, "step": 1},
    )


@pytest.mark.parametrize("element", ["simplex", "two_point"])
@pytest.mark.parametrize("fine", [True, False])
def test_a_run_that_cannot_fit_is_refused_at_once(system, element, fine, tmp_path):
    system({"proc/meminfo": f"MemAvailable: {2**20} kB"})
    with pytest.raises(homog.InputError, match=r"4,096,000 cells needs .* memory.*more nodes"):
        homog.run(cube(element), tmp_path / "out", fine=fine)
    assert not (tmp_path / "out").exists()


def test_holes_count_for_less(system, caplog):
    from homog.core.parallel import world
    from homog.simulation.memory import check_fits

    system({"proc/meminfo": f"MemAvailable: {2**20} kB"})
    check_fits(cube("two_point", "x < 0.1"), world(), fine=True)
    assert "may not be enough" in caplog.text


def test_a_cell_problem_that_cannot_fit_is_refused_at_once(system):
    system({"proc/meminfo": f"MemAvailable: {2**20} kB"})
    with pytest.raises(homog.InputError, match=r"8,000,000 cells needs .* smaller blocks"):
        homog.upscale(np.arange(1.0, 9).reshape(2, 2, 2), (2, 2, 2), subdivide=100)
