"""What the reader of a series is asked, and what it gives."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, NonNegativeInt

from homog.core.errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]


class RecordOptions(BaseModel):
    """Columns are given by name, or by number from 1."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)

    column: str | int | None = None
    time_column: str | int | tuple[str | int, ...] | None = None
    date_order: DateOrder | None = None
    nodata: float | str | None = None
    decimal: Literal[".", ","] | None = None
    skip_rows: NonNegativeInt | None = None
    sheet: str | int | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """Values at increasing times, NaN where one is missing. Dates are `dates.to_seconds`."""

    path: str | None  # None for pairs that a case lists
    times: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    label: str = "the value"
    dated: bool = False
    zone: float | None = None  # seconds that the dates are ahead of UTC, if they say
    stamped_at_end: bool = False  # hours run from 1 to 24

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}" if self.path else f"pair {self.lines[row]}"

    def error(self, cause: str, row: int) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")
