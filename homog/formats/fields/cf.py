"""The CF conventions: packed values, and dimensions whose names and coordinates give the axes."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from homog.formats.coordinates import degrees_to_metres, even_widths
from homog.formats.fields.arrays import array_source
from homog.formats.fields.packing import Packed, Reordered
from homog.formats.limits import MAX_CELLS, check_size
from homog.formats.quantities import LENGTH, is_unit, parse_unit
from homog.formats.source import Request, Source
from homog.formats.variables import choose_realisation, stack

_AXES = {
    "x": r"x|i|r?lon|long(itude)?|east(ing)?|westeast|col(umn)?s?",
    "y": r"y|j|r?lat|latitude|north(ing)?|southnorth|rows?",
    "z": r"z|k|depth|lev(el)?s?|lay(er)?s?|elev(ation)?|height|alt(itude)?|bottomtop",
    "t": r"t|times?|real(i[sz]ation)?s?|ens(emble)?|member",
}
_FILLERS = r"^(projection|grid|soil|dim|n|i)?({})(c|cent(er|re)s?|coord(inate)?s?|dim|index)?$"
# What NetCDF puts in cells that were never written. Bytes have no such value.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1}
_DEFAULT_FILL |= {"i8": -(2**63) + 2, "u8": 2**64 - 2}
_FLOAT_FILL = 9.969209968386869e36


@dataclass(frozen=True)
class Variable:
    name: str
    values: Any
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]

    def sibling(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self.name), name).lstrip("/")

    def coordinate(self, dimension: str, variables: Mapping[str, "Variable"]) -> "Variable | None":
        """Return the variable of the dimension's own name, or else one that `coordinates` lists."""
        listed = attribute_text(self.attributes, "coordinates").split()
        for name in (dimension, *map(self.sibling, listed)):
            found = variables.get(name)
            if found and found.values.ndim == 1 and found.dimensions in ((dimension,), ()):
                return found
        return None

    def axes(self, variables: Mapping[str, "Variable"]) -> list[str]:
        """Return x, y, z or t for each dimension, and "" where nothing tells."""
        return [_axis(name, self.coordinate(name, variables)) for name in self.dimensions]


def attribute_text(attributes: Mapping[str, Any], key: str) -> str:
    value = attributes.get(key, "")
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    value = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    return value.strip() if isinstance(value, str) else ""


def _axis(dimension: str, coordinate: Variable | None) -> str:
    attributes = coordinate.attributes if coordinate else {}
    names = [attribute_text(attributes, key) for key in ("axis", "standard_name")]
    names += [dimension, coordinate.name if coordinate else ""]
    names += ["z"] * ("positive" in attributes)
    names.append(attribute_text(attributes, "units").partition("degrees_")[2])
    for name in names:
        plain = re.sub(r"[\W_]", "", posixpath.basename(name).lower())
        for axis, pattern in _AXES.items():
            if re.match(_FILLERS.format(pattern), plain):
                return axis
    return ""


def unpack(request: Request, variable: Variable, is_netcdf: bool) -> Any:
    """Return the variable's values, with its scale, offset and markers for no data."""

    def numbers(key: str, *default: float) -> list[float]:
        try:
            given = np.ravel(variable.attributes.get(key, default))
            # By way of text, so that a scale of 0.01 in single precision is 0.01.
            return [float(v if given.dtype.kind in "SO" else str(v)) for v in given]
        except (ValueError, TypeError):
            raise request.error(f"{key} of {variable.name} is not a number") from None

    dtype = variable.values.dtype
    fill = [_FLOAT_FILL] if dtype.kind == "f" else [_DEFAULT_FILL.get(dtype.str[1:], np.nan)]
    markers = numbers("_FillValue", *fill * is_netcdf) + numbers("missing_value")
    (scale,), (offset,) = numbers("scale_factor", 1), numbers("add_offset", 0)
    low, high = numbers("valid_range") or numbers("valid_min", -np.inf) + numbers(
        "valid_max", np.inf
    )
    limits = [variable.attributes.get(f"valid_{end}") for end in ("range", "min", "max")]
    if dtype.kind != "f" and any(np.asarray(limit).dtype.kind == "f" for limit in limits):
        low, high = sorted((limit - offset) / scale for limit in (low, high))  # given unpacked
    if not markers and (scale, offset, low, high) == (1, 0, -np.inf, np.inf):
        return variable.values
    markers += request.options.markers
    unsigned = attribute_text(variable.attributes, "_Unsigned").lower() == "true"
    return Packed(variable.values, scale, offset, tuple(markers), (low, high), unsigned)


def gridded_source(
    request: Request,
    chosen: list[Variable],
    parts: list[Any],
    variables: Mapping[str, Variable],
    format: str,
) -> Source:
    """Return variables with named dimensions, turned so that x is first and each axis ascends."""
    first = chosen[0]
    sizes = dict(zip(first.dimensions, first.values.shape, strict=True))
    if any(sorted(item.dimensions) != sorted(first.dimensions) for item in chosen):
        raise request.error("the variables differ in their dimensions")
    axes = dict(zip(first.dimensions, first.axes(variables), strict=True))
    grid = sorted((name for name in axes if axes[name] in ("x", "y", "z")), key=axes.__getitem__)
    others = [name for name in axes if name not in grid]
    several = [name for name in others if sizes[name] > 1]
    picked = len(several) == 1 and (axes[several[0]] == "t" or request.options.realisation)
    named = len({axes[name] for name in grid}) == len(grid) > 1
    if len(sizes) < len(first.dimensions) or not named or (several and not picked):
        if not isinstance(request.options.transpose, str):
            raise request.error(
                f"the dimensions of {first.name}, ({', '.join(first.dimensions)}), do not tell "
                'which are x, y and z; name the stored axes with `transpose`, as in "zyx"'
            )
        if request.options.realisation or any(v.dimensions != first.dimensions for v in chosen):
            raise request.error("variables without known axes must hold one field, in one order")
        return array_source(request, parts, format)
    count, along = (sizes[several[0]], f" along {several[0]}") if several else (1, "")
    index = choose_realisation(request, count, along)
    check_size([sizes[name] for name in grid], request.path, MAX_CELLS)
    coordinates = [first.coordinate(name, variables) for name in grid]
    centres = [_positions(request, item) if item else None for item in coordinates]
    backwards = [n for n, c in zip(grid, centres, strict=True) if c is not None and c[0] > c[-1]]
    turned = []
    for item, part in zip(chosen, parts, strict=True):
        axis_of = item.dimensions.index
        cells = {axis_of(n): range(part.shape[axis_of(n)]) for n in grid}
        cells |= {axis_of(n): cells[axis_of(n)][::-1] for n in backwards}
        turned.append(Reordered(part, cells, {axis_of(n): index * (n in several) for n in others}))
    notes = [f"{', '.join('xyz'[: len(grid)])} are the dimensions {', '.join(grid)}"]
    notes += [f"{name} descends in the file, and is reversed" for name in backwards]
    notes += [
        f"{n} has no coordinates, and is taken as stored"
        for n, c in zip(grid, centres, strict=True)
        if c is None
    ]
    source = Source(stack(turned), len(grid), format, notes=notes, turns=True)
    if axes[grid[-1]] == "z" and (sign := _downward(grid[-1], coordinates[-1])):
        source.down = (len(grid) - 1, sign)
    if all(coordinates):
        _set_widths(request, source, [item for item in coordinates if item], variables)
    return source


def _positions(request: Request, coordinate: Variable) -> np.ndarray:
    check_size(coordinate.values.shape, request.path)
    values = np.asarray(unpack(request, coordinate, False)[(slice(None),)])
    values = values if values.dtype.kind == "f" else values.astype(float)
    steps = np.diff(values)
    if not np.isfinite(values).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise request.error(f"the coordinate {coordinate.name} neither ascends nor descends")
    return values


def _downward(dimension: str, coordinate: Variable | None) -> int:
    """Return 1 if the vertical coordinate is a depth, -1 if a height, and 0 if nothing tells."""
    attributes = coordinate.attributes if coordinate else {}
    names = f"{dimension} {attribute_text(attributes, 'standard_name')}".lower()
    by_name = ("depth" in names) - bool(coordinate and re.search("elev|height|alt", names))
    return {"down": 1, "up": -1}.get(attribute_text(attributes, "positive").lower(), by_name)


def _set_widths(
    request: Request, source: Source, coordinates: list[Variable], variables: Mapping[str, Variable]
) -> None:
    widths, units = [], []
    for item in coordinates:
        centres = _positions(request, item)
        width = even_widths(centres)
        bounds = variables.get(item.sibling(attribute_text(item.attributes, "bounds")))
        if bounds and bounds.values.shape == (len(centres), 2):
            width = abs(np.diff(np.asarray(bounds.values[:], dtype=float)))[centres.argsort(), 0]
        if width is None or not (width > 0).all():
            source.notes.append(f"no cell sizes: {item.name} has no bounds, nor an even spacing")
            return
        widths.append(width)
        unit = attribute_text(item.attributes, "units")
        angular = not unit and re.match("r?l(on|at)", posixpath.basename(item.name).lower())
        units.append("degrees" if angular or unit.lower().startswith("deg") else unit)
    in_degrees = units[:2] == ["degrees"] * 2
    lengths = units[2 * in_degrees :]
    if any(lengths) or "degrees" in units:
        if not all(is_unit(u, LENGTH) for u in lengths):
            source.notes.append(f"no cell sizes: the coordinates' units are {units}")
            return degrees_to_metres(request, source, None) if "degrees" in units else None
        source.length_unit = lengths[0] if len(set(lengths)) == 1 and not in_degrees else "m"
        for axis, unit in enumerate(lengths, 2 * in_degrees):
            if unit != source.length_unit:
                widths[axis] = widths[axis] * parse_unit(unit, "").factor
    source.widths = tuple(widths)
    if in_degrees:
        degrees_to_metres(request, source, float(_positions(request, coordinates[1]).mean()))
