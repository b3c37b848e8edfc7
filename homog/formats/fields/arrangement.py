"""Which stored cells make the field, and which way they face."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from homog.formats.fields.packing import Reordered
from homog.formats.limits import spell
from homog.formats.source import Request, Source


@dataclass(frozen=True)
class _Axis:
    name: str  # after transposing
    stored: int
    cells: range  # runs backwards on a flipped axis


@dataclass(frozen=True)
class Arrangement:
    kept: tuple[_Axis, ...]
    dropped: tuple[_Axis, ...]
    components: tuple[int, ...]  # the stored tensor component for each kept axis
    turns: bool
    notes: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.cells) for axis in self.kept)

    def direction(self, stored: int) -> tuple[int, ...] | None:
        """Return where a stored axis points in the field; None if it was dropped."""
        direction = tuple(axis.cells.step * (axis.stored == stored) for axis in self.kept)
        return direction if any(direction) else None

    def widths(self, stored: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [stored[axis.stored][axis.cells] for axis in self.kept]

    def box(self, lo: Sequence[int], hi: Sequence[int]) -> list[int]:
        """Return a window's first and last cells, as the option `box` counts them."""
        kept = [replace(x, cells=x.cells[a:b]) for x, a, b in zip(self.kept, lo, hi, strict=True)]
        axes = sorted([*kept, *self.dropped], key=lambda axis: axis.name)
        return [end(axis.cells) + 1 for end in (min, max) for axis in axes]

    def cut(self, values: Any, lo: Sequence[int], hi: Sequence[int]) -> np.ndarray:
        """Read a window of the field from the stored values."""
        cells = {axis.stored: axis.cells for axis in self.kept}
        held = {axis.stored: axis.cells[0] for axis in self.dropped}
        block = Reordered(values, cells, held)[tuple(map(slice, lo, hi))]
        rank, steps = block.ndim - len(self.kept), [axis.cells.step for axis in self.kept]
        order = list(self.components)
        if rank and order != list(range(block.shape[-1])):
            block = block[..., order] if rank == 1 else block[..., order, :][..., order]
        return block * np.outer(steps, steps) if rank == 2 and self.turns else block


def arrange(request: Request, source: Source, dimension: int | None) -> Arrangement:
    """Apply transpose, box, layer, flip and squeeze, in that order."""
    options, notes = request.options, []
    if options.shape and options.shape != source.shape:
        raise request.error(
            f"the file's grid is {spell(source.shape)}, but `shape` is {spell(options.shape)}"
        )
    axes = _transposed(request, source.shape)
    if options.box:
        first, last = options.box
        size = [len(axis.cells) for axis in axes.values()]
        if len(last) != len(size) or any(b > n for b, n in zip(last, size, strict=True)):
            raise request.error(f"`box` ends at {list(last)}, but the grid is {spell(size)}")
        for name, a, b in zip(list(axes), first, last, strict=True):
            axes[name] = replace(axes[name], cells=range(a - 1, b))
    dropped = []
    if options.layer:
        if "z" not in axes:
            raise request.error(f"`layer` needs a 3D grid, and this is {spell(source.shape)}")
        z = axes.pop("z")
        if options.layer - 1 not in z.cells:
            raise request.error(
                f"`layer` is {options.layer}, but the layers are {z.cells[0] + 1} to {z.cells.stop}"
            )
        dropped.append(replace(z, cells=range(options.layer - 1, options.layer)))
    for name in options.flip:
        if name not in axes:
            raise request.error(f"`flip` names {name}, but the field has only x and y")
        axes[name] = replace(axes[name], cells=axes[name].cells[::-1])
    size = [len(axis.cells) for axis in axes.values()]
    if len(axes) == 3 and (options.squeeze or dimension == 2):
        thin = [name for name, axis in axes.items() if len(axis.cells) == 1]
        if not thin:
            raise request.error(
                f"a 2D field is wanted, but the grid is {spell(size)}; "
                "pick a `layer`, or a `box` one cell thick"
            )
        name = thin[-1]
        dropped.append(axes.pop(name))
        notes.append(f"the one-cell {name} axis is dropped: x, y are the file's {', '.join(axes)}")
    if dimension not in (None, len(axes)):
        size = [len(axis.cells) for axis in axes.values()]
        raise request.error(f"a {dimension}D field is wanted, but the grid is {spell(size)}")
    components = _components(request, source, axes)
    if components and (options.transpose or options.flip):
        notes.append(f"tensor components {'turn with the axes' if source.turns else 'stay put'}")
    return Arrangement(tuple(axes.values()), tuple(dropped), components, source.turns, tuple(notes))


def _components(request: Request, source: Source, axes: dict[str, _Axis]) -> tuple[int, ...]:
    stored = tuple(source.values.shape[source.dimension :])
    if not stored:
        return ()
    if request.scalar:
        raise request.error(f"this field is one number a cell, but the file has {spell(stored)}")
    if stored[0] == len(axes) < source.dimension:
        return tuple(range(len(axes)))
    if stored[0] not in (source.dimension, 3):
        raise request.error(
            f"{spell(stored)} values a cell do not fit a {len(axes)}D field; with `variable`, "
            "give one, one for each axis, or a full tensor by rows"
        )
    return tuple(axis.stored if source.turns else "xyz".index(n) for n, axis in axes.items())


def _transposed(request: Request, shape: tuple[int, ...]) -> dict[str, _Axis]:
    names, transpose = "xyz"[: len(shape)], request.options.transpose
    stored = transpose if isinstance(transpose, str) else names[::-1] if transpose else names
    if len(stored) != len(shape):
        raise request.error(f"`transpose` names {len(stored)} axes, but the grid is {spell(shape)}")
    return {
        name: _Axis(name, stored.index(name), range(shape[stored.index(name)])) for name in names
    }
