"""How to read a field file: the same options in a case, on the command line and in Python."""

import difflib
from typing import Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)

from homog.core.errors import InputError
from homog.formats.limits import MAX_CELLS, check_size

Format = Literal[
    "table", "eclipse", "gslib", "esri", "modflow", "npy", "npz", "hdf5", "netcdf", "mat",
    "tiff", "png", "vtk", "metaimage",
]  # fmt: skip


class ReadOptions(BaseModel):
    """Cells, layers and columns are counted from 1.

    The grid is formed in the order shape, transpose, box, layer, flip, squeeze,
    and the values in the order nodata, threshold, labels, log, unit, scale.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, ser_json_inf_nan="constants"
    )

    format: Format | None = None
    decimal: Literal[".", ","] | None = None
    skip_rows: int | None = Field(default=None, ge=0)
    sheet: str | None = None
    ignore: tuple[str, ...] | None = None
    variable: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=9)
    realisation: PositiveInt | None = None
    shape: tuple[PositiveInt, ...] | None = Field(default=None, min_length=2, max_length=3)
    transpose: bool | str = False
    box: tuple[tuple[PositiveInt, ...], tuple[PositiveInt, ...]] | None = None
    layer: PositiveInt | None = None
    flip: str = ""
    squeeze: bool = False
    nodata: float | None = None
    threshold: FiniteFloat | None = None
    labels: dict[FiniteFloat, FiniteFloat] | None = Field(default=None, min_length=1)
    log: Literal["e", "10"] | None = None
    unit: str | None = None
    length_unit: str | None = None
    scale: FiniteFloat = 1.0

    @classmethod
    def of(cls, **options: Any) -> Self:
        """Make the options as the constructor does, but raise InputError for a bad one."""
        try:
            return cls(**options)
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0]) if first["loc"] else ""
            cause = first["msg"].removeprefix("Value error, ")
            if first["type"] == "extra_forbidden":
                known = difflib.get_close_matches(name, cls.model_fields) or cls.model_fields
                cause = f"there is no such option; try {', '.join(known)}"
            raise InputError(f"option `{name}`: {cause}" if name else cause) from None

    @property
    def rearranges(self) -> bool:
        return bool(self.transpose or self.box or self.layer or self.flip or self.squeeze)

    @property
    def markers(self) -> tuple[float, ...]:
        return () if self.nodata is None else (self.nodata,)

    @property
    def allows_gaps(self) -> bool:
        """Whether empty and NaN entries mean no data."""
        return self.nodata is not None and bool(np.isnan(self.nodata))

    @field_validator("shape", "box", mode="before")
    @classmethod
    def _from_array(cls, value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else value

    @field_validator("variable", "ignore", mode="before")
    @classmethod
    def _names(cls, value: Any) -> Any:
        names = [value] if isinstance(value, str | int) else value
        return [str(name) for name in names] if isinstance(names, list | tuple) else value

    @field_validator("sheet", mode="before")
    @classmethod
    def _name_or_number(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    @field_validator("format", "log", mode="before")
    @classmethod
    def _word(cls, value: Any) -> Any:
        return value if value is None else str(value).lower()

    @field_validator("flip", mode="before")
    @classmethod
    def _flipped_axes(cls, value: Any) -> str:
        axes = "".join(map(str, value) if isinstance(value, list | tuple) else str(value)).lower()
        if set(axes) - set("xyz") or len(set(axes)) < len(axes):
            raise ValueError('name each axis to reverse once, as in "y" or "xz"')
        return axes

    @field_validator("transpose")
    @classmethod
    def _axis_order(cls, value: bool | str) -> bool | str:
        if isinstance(value, str) and "".join(sorted(value.lower())) not in ("xy", "xyz"):
            raise ValueError(f'give true, or the stored axes in order, as in "zxy"; not {value!r}')
        return value.lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shape:
            check_size(self.shape, "option `shape`", MAX_CELLS)
        if self.threshold is not None and len(self.labels or "01") != 2:
            raise ValueError(
                "option `labels`: give two, for below the `threshold` and for the rest"
            )
        if self.box:
            first, last = self.box
            if len(first) != len(last) or any(a > b for a, b in zip(first, last, strict=True)):
                raise ValueError("option `box`: give the first cell, then the last, counted from 1")
        return self
