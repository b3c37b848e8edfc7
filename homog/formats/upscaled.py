"""An upscaled model, and the files that it is written to."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from homog.core.files import atomic_write
from homog.formats.eclipse.export import grdecl_lines, grdecl_warnings

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Upscaled:
    """`arrays` has `tensors`, `widths_x` and so on; `facts` are plain values that describe them."""

    arrays: dict[str, np.ndarray]
    facts: dict[str, Any]
    down: tuple[int, ...] | None = None  # the direction of depth, if known

    def as_json(self) -> str:
        arrays = {name: a.tolist() for name, a in self.arrays.items() if name != "correctors"}
        return json.dumps({"format_version": FORMAT_VERSION, **self.facts, **arrays})

    def entries(self) -> dict[str, Any]:
        facts = {name: value for name, value in self.facts.items() if value is not None}
        return {"format_version": FORMAT_VERSION, **facts}


def holds_correctors(path: Path) -> bool:
    return WRITERS.get(path.suffix.lower()) in (_write_npz, _write_hdf5)


def write(model: Upscaled, path: Path) -> list[str]:
    """Write the file whole or not at all, and say what its format could not hold."""
    writer = WRITERS[path.suffix.lower()]
    with atomic_write(path, shared=True) as draft:
        writer(model, draft)
    return grdecl_warnings(model.arrays, model.facts) if writer is _write_grdecl else []


def _write_json(model: Upscaled, path: Path) -> None:
    path.write_text(model.as_json() + "\n")


def _write_npz(model: Upscaled, path: Path) -> None:
    with path.open("wb") as stream:
        np.savez(stream, **model.entries(), **model.arrays)  # type: ignore[arg-type]


def _write_hdf5(model: Upscaled, path: Path) -> None:
    import h5py

    with h5py.File(path, "w", locking=False) as file:  # NFS and Lustre may have no locks
        file.attrs.update(model.entries())
        file.update(model.arrays)


def _write_grdecl(model: Upscaled, path: Path) -> None:
    with path.open("w") as file:
        lines = grdecl_lines(model.arrays, model.facts, model.down)
        file.writelines(f"{line}\n" for line in lines)


WRITERS: dict[str, Callable[[Upscaled, Path], None]] = {
    ".json": _write_json,
    ".npz": _write_npz,
    ".h5": _write_hdf5,
    ".hdf5": _write_hdf5,
    ".grdecl": _write_grdecl,
}
