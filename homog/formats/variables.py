"""Which of a file's named arrays or columns make the field."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from homog.formats.source import Request

_STEMS = ("k", "perm", "permeability", "hk", "conductivity", "hydraulicconductivity", "ks", "ksat")
_POROSITY = ("poro", "porosity", "phi", "por")
_GEOMETRY = ("cellsize", "widths", "widthsx", "widthsy", "widthsz", "origin", "shape", "block")


def plain_name(name: str) -> str:
    """Return a name without letter case, punctuation, parent groups or a unit in brackets."""
    last = re.split(r"[/.](?=\w)", re.split(r"(?<=.)[(\[]", name)[0])[-1]
    return re.sub(r"[\W_]+", "", last).lower()


def is_porosity(name: str) -> bool:
    return plain_name(name) in _POROSITY


def is_permeability(name: str) -> bool:
    return bool(re.fullmatch(f"({'|'.join(_STEMS)})[xyz]{{0,2}}|tensors", plain_name(name)))


def listing(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12)


def choose(request: Request, names: Sequence[str], axes: str = "xyz") -> list[int]:
    """Return the positions in `names` of a scalar, a diagonal, or a full tensor by rows."""
    if request.options.variable:
        if request.scalar and len(request.options.variable) > 1:
            raise request.error("this field is one number a cell, so `variable` takes one name")
        return [_find(request, names, wanted) for wanted in request.options.variable]
    if request.quantity == "porosity":
        found = [i for i, name in enumerate(names) if is_porosity(name)]
        if len(found) == 1:
            return found
    elif request.quantity != "other" and (found := _permeability(request, names, axes)):
        return found
    rest = [i for i, name in enumerate(names) if plain_name(name) not in _GEOMETRY]
    is_other = {"porosity": is_permeability, "permeability": is_porosity}.get(request.quantity)
    if len(rest) == 1 and not (is_other and is_other(names[rest[0]])):
        return rest
    if not names:
        raise request.error("the file holds no field")
    raise request.error(f"the file holds {listing(names)}; say which to read with `variable`")


def _find(request: Request, names: Sequence[str], wanted: str) -> int:
    for same in (lambda name: name.strip("/"), str.lower, plain_name):
        found = [i for i, name in enumerate(names) if same(name) == same(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            matches = listing([names[i] for i in found])
            raise request.error(f"`variable` {wanted!r} could be any of {matches}")
    raise request.error(f"`variable` {wanted!r} is not in the file, which holds {listing(names)}")


def _permeability(request: Request, names: Sequence[str], axes: str) -> list[int]:
    parts: dict[str, int] = {}
    for index, name in enumerate(names):
        if is_permeability(name):
            part = re.sub(
                f"^({'|'.join(sorted(_STEMS, reverse=True))}|tensors)", "", plain_name(name)
            )
            if parts.setdefault(part, index) != index:
                return []
    if not parts or "" in parts:
        return list(parts.values()) if len(parts) == 1 else []
    for axis in axes:
        if axis in parts and parts.setdefault(2 * axis, parts[axis]) != parts[axis]:
            return []
    if len(set(parts.values())) == 1 and "xx" in parts:
        return [parts["xx"]]
    full = any(a + b in parts for a in axes for b in axes if a != b)
    wanted = [a + b for a in axes for b in axes if full or a == b]
    if lacking := [part for part in wanted if part not in parts and part[::-1] not in parts]:
        raise request.error(
            f"the file has {listing([names[i] for i in sorted(set(parts.values()))])} but no "
            f"{lacking[0] if full else lacking[0][0]} component; with `variable`, name one for "
            "all directions, or one for each axis (a name may be repeated)"
        )
    return [parts.get(part, parts.get(part[::-1], 0)) for part in wanted]


def choose_realisation(request: Request, count: int, where: str) -> int:
    """Return which of a file's fields of the same variable is wanted, from 0."""
    wanted = request.options.realisation
    if (wanted is None and count > 1) or (wanted or 1) > count:
        held = f"{count} realisation{'s' * (count > 1)}{where}"
        raise request.error(
            f"the file holds {held}; pick one with `realisation`, from 1 to {count}"
        )
    return (wanted or 1) - 1


class Stack:
    """Scalar arrays seen as one array of components, joined only when a window is cut."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts = parts
        self._components = {4: (2, 2), 9: (3, 3)}.get(len(parts), (len(parts),))
        self.shape = (*parts[0].shape, *self._components)

    def __getitem__(self, window: tuple[slice, ...]) -> np.ndarray:
        joined = np.stack([part[window] for part in self._parts], axis=-1)
        return joined.reshape(*joined.shape[:-1], *self._components)


def stack(parts: Sequence[Any]) -> Any:
    return parts[0] if len(parts) == 1 else Stack(parts)


def on_grid(listed: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Arrange on a grid values that are listed with x running fastest, then y, then z."""
    return listed.reshape(tuple(shape)[::-1]).T


def order_note(shape: Sequence[int]) -> str:
    return "cells are listed with x running fastest, then y" + ", then z" * (len(shape) == 3)
