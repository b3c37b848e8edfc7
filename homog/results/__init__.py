"""The stored format; reading, sampling and comparing runs. It needs neither DOLFINx nor MPI."""

from homog.results.comparison import compare
from homog.results.downscaled import Downscaled
from homog.results.fields import Snapshot
from homog.results.result import Result, load_result

__all__ = ["Downscaled", "Result", "Snapshot", "compare", "load_result"]
