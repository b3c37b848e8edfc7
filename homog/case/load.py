"""Case files to `Case`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from homog.case.case import Case
from homog.case.units import to_si
from homog.core.errors import InputError
from homog.formats import read_toml

_USERS_OWN_KEYS = ("parameters", "petsc", "labels")
_CHOICES = ("law", "method", "element", "engine", "strategy", "scheme", "linear", "sides")


def load_case(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read a case file. `overrides` sets keys, as in {"time.end": 0.1, "wells.0.rate": 2}."""
    path = Path(path)
    keys = _in_lower_case(read_toml(path))
    try:
        for place, value in (overrides or {}).items():
            _override(keys, place, value)
        return Case(**to_si(_with_files_beside(path.parent, keys)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _in_lower_case(value: Any, key: str = "") -> Any:
    if isinstance(value, dict) and key not in _USERS_OWN_KEYS:
        names = ["L" if name.lower() == "l" and key == "solver" else name.lower() for name in value]
        if len(set(names)) < len(names):
            return value  # the second spelling is then refused as an unknown key
        return {
            name: _in_lower_case(item, name)
            for name, item in zip(names, value.values(), strict=True)
        }
    if isinstance(value, list):
        return [_in_lower_case(item, key) for item in value]
    return value.strip().lower() if isinstance(value, str) and key in _CHOICES else value


def _override(keys: dict[str, Any], place: str, value: Any) -> None:
    parts = re.sub(r"\[(\d+)\]", r".\1", place).split(".")
    holder: Any = keys
    for depth, part in enumerate(parts):
        index: Any = part
        parent = ".".join(parts[:depth])
        if isinstance(holder, list):
            names = [item.get("name") if isinstance(item, dict) else None for item in holder]
            if part in names:
                index = names.index(part)
            elif part.isdecimal() and int(part) < len(holder):
                index = int(part)
            else:
                raise InputError(f"cannot set {place}: {parent} has no entry '{part}'")
        elif not isinstance(holder, dict):
            raise InputError(f"cannot set {place}: {parent} is a single value")
        if depth == len(parts) - 1:
            holder[index] = value
        else:
            holder = holder.setdefault(index, {}) if isinstance(holder, dict) else holder[index]


def _with_files_beside(folder: Path, value: Any, key: str = "") -> Any:
    if isinstance(value, dict) and key not in _USERS_OWN_KEYS:
        return {name: _with_files_beside(folder, item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_files_beside(folder, item) for item in value]
    if key in ("file", "series", "cache") and isinstance(value, str | Path):
        return str(folder / Path(value).expanduser())
    return value
