"""Storage and soil laws."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

# A user's expression or function, given the values of its variables by name.
Formula = Callable[[Mapping[str, Any]], np.ndarray]
