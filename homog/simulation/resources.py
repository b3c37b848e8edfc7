"""What a run cost, and what it ran on."""

import platform
import resource
import sys
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from homog import __version__
from homog.core.stopwatch import Stopwatch


def resource_use(comm: MPI.Comm, watch: Stopwatch, earlier: dict[str, Any]) -> dict[str, Any]:
    """Return the summary's entries on cost and versions.

    Times add to those of an `earlier` one. Collective.
    """
    watch.switch()
    # ru_maxrss is in bytes on macOS, and in kilobytes elsewhere.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    seconds, peaks = zip(*comm.allgather((watch.seconds, peak)), strict=True)
    timings = dict(earlier.get("timings", {}))
    for phase in dict.fromkeys(phase for theirs in seconds for phase in theirs):
        mean = float(np.mean([theirs.get(phase, 0.0) for theirs in seconds]))
        timings[phase] = timings.get(phase, 0.0) + mean
    return {
        "ranks": comm.size,
        "timings": timings,
        "peak_memory_mb": {"largest_rank": max(peaks), "all_ranks": sum(peaks)},
        "versions": {
            "homog": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "dolfinx": _dolfinx_version(),
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "mpi": " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split()),
        },
    }


def _dolfinx_version() -> str:
    """Return DOLFINx's version if it is loaded.

    Loading it only to ask would add a sixth of a second.
    """
    return getattr(sys.modules.get("dolfinx"), "__version__", "not used")
