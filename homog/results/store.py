"""Named records of arrays: HDF5 files in a folder, or the same in memory.

A record is written whole under another name and then renamed, so whatever stops a run, every
file that has its proper name is complete.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t

from homog.core.errors import InputError, SolveError
from homog.core.files import atomic_write
from homog.core.parallel import collective_errors

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

FORMAT_VERSION = 1

HEADER = "result.h5"
CHECKPOINT = "checkpoint.h5"
SIDE_ARRAYS = ("label", "held", "value")  # the fields of a boundary `Side`, as stored


def step_name(index: int) -> str:
    return f"steps/{index:06d}.h5"


def mesh_name(number: int) -> str:
    return f"meshes/{number:06d}.h5"


@dataclass(frozen=True, eq=False)
class Piece:
    """One rank's part of an array of the given `shape`, beginning at the index `start`."""

    name: str
    shape: tuple[int, ...]
    start: tuple[int, ...]
    values: np.ndarray

    @property
    def where(self) -> tuple[slice, ...]:
        return tuple(slice(a, a + n) for a, n in zip(self.start, self.values.shape, strict=False))


def rows(comm: "Comm", arrays: dict[str, np.ndarray]) -> list[Piece]:
    """Pieces of arrays that the ranks hold one after another. Collective."""
    lengths = np.array(comm.allgather([len(values) for values in arrays.values()]))
    starts, totals = lengths[: comm.rank].sum(axis=0), lengths.sum(axis=0)
    return [
        Piece(name, (int(count), *values.shape[1:]), (int(start),), values)
        for (name, values), start, count in zip(arrays.items(), starts, totals, strict=True)
    ]


def whole(comm: "Comm", arrays: dict[str, np.ndarray]) -> list[Piece]:
    """Pieces of arrays that are the same on every rank."""
    given = {name: np.asarray(values) for name, values in arrays.items()} if comm.rank == 0 else {}
    return [Piece(name, values.shape, (), values) for name, values in given.items()]


class MemoryStore:
    """For runs with no output folder: every rank keeps everything."""

    def __init__(self) -> None:
        self._records: dict[str, tuple[dict[str, Any], dict[str, np.ndarray]]] = {}

    def __str__(self) -> str:
        return "the result in memory"

    def write(self, comm: "Comm", name: str, notes: dict[str, Any], pieces: list[Piece]) -> None:
        arrays: dict[str, np.ndarray] = {}
        for piece in chain.from_iterable(comm.allgather(pieces)) if comm.size > 1 else pieces:
            if piece.name not in arrays:
                arrays[piece.name] = np.empty(piece.shape, piece.values.dtype)
            if piece.values.size:
                arrays[piece.name][piece.where] = piece.values
        for array in arrays.values():
            array.flags.writeable = False
        self._records[name] = (json.loads(json.dumps(notes)), arrays)

    @contextmanager
    def open(self, name: str) -> Iterator[tuple[dict[str, Any], Any]]:
        yield self._records[name]


@dataclass
class FolderStore:
    """Rank 0 writes, taking the others' pieces one rank at a time, so it never holds them all."""

    folder: Path

    def __str__(self) -> str:
        return str(self.folder)

    def write(self, comm: "Comm", name: str, notes: dict[str, Any], pieces: list[Piece]) -> None:
        failure = None
        if comm.rank > 0:
            comm.ssend(pieces, dest=0)
        else:
            arriving = (comm.recv(source=rank) if rank else pieces for rank in range(comm.size))
            try:
                with self.replacing(name) as stream:
                    _write_hdf5(stream, notes, arriving)
            except SolveError as error:
                failure = error
                for _ in arriving:  # the other ranks are waiting to send
                    pass
        with collective_errors(comm):
            if failure:
                raise failure

    @contextmanager
    def replacing(self, name: str) -> Iterator[Any]:
        """A binary stream whose content takes the given name once it is complete."""
        path = self.folder / name
        advice = "The steps before are stored; make room, and continue with --resume"
        with atomic_write(path, advice) as draft:
            path.parent.mkdir(exist_ok=True)
            with draft.open("w+b", buffering=0) as stream:
                guarded = _DeferredErrors(stream)
                yield guarded
                if guarded.error:
                    raise guarded.error

    @contextmanager
    def open(self, name: str) -> Iterator[tuple[dict[str, Any], Any]]:
        path = self.folder / name
        try:
            with h5py.File(path, "r", locking=False) as file:
                if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                    raise InputError(
                        f"{path}: has format version {version}, and this homog reads up to "
                        f"{FORMAT_VERSION}; upgrade homog"
                    )
                yield json.loads(file.attrs["notes"]), file
        except (OSError, KeyError) as error:
            cause = f"is damaged, or not from homog ({error})" if path.exists() else "is missing"
            raise InputError(f"{path}: {cause}") from None

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()


Store = MemoryStore | FolderStore


class _DeferredErrors:
    """A file that notes its first failed write. HDF5 cannot close a file after one, and crashes."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.error: OSError | None = None
        self.seek, self.tell, self.flush = stream.seek, stream.tell, stream.flush
        self.read, self.readinto = stream.read, stream.readinto

    def write(self, data: Any) -> int:
        left = whole_data = memoryview(data).cast("B")
        try:
            while left and self.error is None:
                left = left[self._stream.write(left) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return len(whole_data)

    def truncate(self, size: int) -> None:
        try:
            self._stream.truncate(size)
        except OSError as error:
            self.error = self.error or error.with_traceback(None)


def _write_hdf5(stream: Any, notes: dict[str, Any], arriving: Iterable[list[Piece]]) -> None:
    with h5py.File(stream, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["notes"] = json.dumps(notes)
        datasets: dict[str, Any] = {}
        for piece in chain.from_iterable(arriving):
            if piece.name not in datasets:
                datasets[piece.name] = _create_dataset(file, piece)
            if piece.values.shape == piece.shape:
                datasets[piece.name].write(h5s.ALL, h5s.ALL, np.asarray(piece.values, order="C"))
            elif piece.values.size:
                h5py.Dataset(datasets[piece.name])[piece.where] = piece.values


def _create_dataset(file: Any, piece: Piece) -> Any:
    """Through h5py's low-level interface: the other costs a small run a tenth of its time."""
    with_groups = h5p.create(h5p.LINK_CREATE)
    with_groups.set_create_intermediate_group(True)
    kind = h5t.py_create(piece.values.dtype, logical=True)
    space = h5s.create_simple(piece.shape)
    return h5d.create(file.id, piece.name.encode(), kind, space, lcpl=with_groups)
