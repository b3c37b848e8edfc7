"""Stored numbers to values, by no-data, threshold, labels, logarithm, unit and scale in turn."""

from collections.abc import Sequence

import numpy as np

from homog.formats.fields.packing import marked
from homog.formats.quantities import LENGTH, parse_unit, usual_name
from homog.formats.source import Request, Source

_GREY_LEVELS = "If these are grey levels, split them in two with `threshold`"


class Conversion:
    def __init__(self, request: Request, source: Source) -> None:
        self._request, options = request, request.options
        self._nodata = source.nodata + options.markers
        self._factor = options.scale
        plain = not (options.labels or options.log) and options.threshold is None
        self.unit = usual_name(source.unit) if plain and options.scale == 1 else None
        self.length_unit = self._stored_length = usual_name(
            options.length_unit or source.length_unit
        )
        self._check_agrees("length_unit", options.length_unit, source.length_unit)
        if options.length_unit:
            self._metres(options.length_unit)
        if options.unit is not None:
            self._check_agrees("unit", options.unit, source.unit if plain else None)
            unit = parse_unit(options.unit, f"{request.path}: `unit`")
            self._factor *= unit.factor
            self.unit = unit.si_name if options.scale == 1 else None
            self.length_unit = self.length_unit and "m"

    def length_factor(self) -> float:
        if self._request.options.unit is None:
            return 1.0
        if self._stored_length is None:
            raise self._request.error(
                'the file does not state the unit of its cell sizes; give `length_unit`, as in "m"'
            )
        return self._metres(self._stored_length)

    def apply(self, stored: np.ndarray, lo: Sequence[int]) -> np.ndarray:
        options = self._request.options
        values = _in_c_order(stored)
        missing = marked(stored, self._nodata) if self._nodata else None
        if missing is not None:
            values[missing] = 0.0
        self._refuse(~np.isfinite(values), values, lo, "if that means no data, set `nodata` to it")
        if options.threshold is not None:
            low, high = (value for _, value in sorted((options.labels or {0: 0.0, 1: 1.0}).items()))
            with np.errstate(over="ignore"):  # a float32 0.7 is not below 0.7
                level = np.asarray(
                    options.threshold, stored.dtype if stored.dtype.kind == "f" else float
                )
            values = np.where(values < float(level), low, high)
        elif options.labels:
            labels, mapped = np.array(sorted(options.labels.items())).T
            if stored.dtype.kind == "f":
                labels = labels.astype(stored.dtype)
            index = np.searchsorted(labels, values).clip(max=len(labels) - 1)
            unknown = labels[index] != values
            unknown = unknown if missing is None else unknown & ~missing
            self._refuse(
                unknown, values, lo, "`labels` gives no value for that label. " + _GREY_LEVELS
            )
            values = mapped[index]
        if options.log or self._factor != 1:
            with np.errstate(over="ignore", invalid="ignore"):
                raised = np.exp(values) if options.log == "e" else values
                # With AVX-512, NumPy's `**` may miss 10**-1 by a bit. This one does not.
                raised = np.float_power(10, values) if options.log == "10" else raised
                raised = raised * self._factor
            self._refuse(~np.isfinite(raised), values, lo, "that overflows under `log` or `scale`")
            values = raised
        if missing is not None:
            values[missing] = 0.0
        if self._request.quantity in ("permeability", "porosity"):
            diagonal = values.diagonal(0, -2, -1) if values.ndim == len(lo) + 2 else values
            cause = "cannot be negative. Set `log` for logarithms, or `nodata` for a marker"
            self._refuse(diagonal < 0, diagonal, lo, f"a {self._request.quantity} {cause}")
        return values

    def _refuse(self, bad: np.ndarray, values: np.ndarray, lo: Sequence[int], why: str) -> None:
        if bad.any():
            index = np.unravel_index(bad.argmax(), bad.shape)
            cell = ", ".join(str(a + i + 1) for a, i in zip(lo, index, strict=False))
            raise self._request.error(f"cell ({cell}) holds {values[index]:.10g}; {why}")

    def _metres(self, name: str) -> float:
        unit = parse_unit(name, f"{self._request.path}: `length_unit`")
        if unit.dimension != LENGTH:
            raise self._request.error(f"`length_unit` is {name!r}, which is not a length")
        return unit.factor

    def _check_agrees(self, option: str, given: str | None, stated: str | None) -> None:
        if given and stated and given != stated:
            a, b = (parse_unit(u, f"{self._request.path}: `{option}`") for u in (given, stated))
            if a.dimension != b.dimension or abs(a.factor / b.factor - 1) > 1e-9:
                raise self._request.error(f"`{option}` is {given!r}, but the file is in {stated}")


def _in_c_order(stored: np.ndarray) -> np.ndarray:
    """Return a copy in floats.

    Files list x fastest, and a few rows at a time transpose in the cache.
    """
    values = np.empty(stored.shape)
    rows = max(1, 2**16 * stored.shape[1] // stored.size)
    for start in range(0, stored.shape[1], rows):
        values[:, start : start + rows] = stored[:, start : start + rows]
    return values
