"""HDF5 files of records, each written whole under another name and then renamed.

A file holds one record or several, and an array's dataset holds its pieces from all of them,
one after another. With several ranks each writes such a file of its own, and then rank 0 the
file with the proper name, which only lists them. So whatever stops a run, that file and all
that it lists are complete.
"""

import json
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
from pydantic_core import to_json

from homog.core.errors import InputError
from homog.core.files import atomic_write
from homog.core.parallel import collective_errors
from homog.results.records import NewRecord, Record, Slab, StoredArray, stored_axes

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

FORMAT_VERSION = 3
ADVICE = "The steps before are stored; make room, and continue with --resume"
_KEPT_BYTES = 1 << 20  # A dataset up to this size is read once, whole.
# A file with _MANY_RECORDS would be opened anew for each, so its datasets are kept up to
# _KEPT_IF_SHARED times that size.
_KEPT_IF_SHARED, _MANY_RECORDS = 8, 100


class DamagedFile(InputError):
    """A stored file that is missing or cannot be read."""


def json_text(content: Any) -> str:
    """Return JSON in ASCII. pydantic's encoder writes numbers ten times as fast as Python's."""
    try:
        return to_json(content).decode("ascii")
    except ValueError:  # some name is not ASCII, or not even Unicode
        return json.dumps(content)


def write_records(
    comm: "Comm", folder: Path, records: list[NewRecord], part_name: str
) -> dict[str, Any] | None:
    """Write the file that is named after the first record; on rank 0, return its contents list.

    With several ranks, their own files are `ranks/RANK/part_name`. Collective.
    """
    layouts: dict[tuple, int] = {}
    datasets: dict[str, list[np.ndarray]] = defaultdict(list)
    layout_of = []
    for record in records:
        layout = []
        for name, shape, start, values, x_fastest in record.pieces:
            flipped = len(start) * x_fastest
            layout.append((name, values.dtype.str, shape, start, values.shape, flipped))
            stored = values.transpose(stored_axes(values.ndim, flipped))
            datasets[name].append(stored if stored.ndim else stored[None])
        layout_of.append(layouts.setdefault(tuple(layout), len(layouts)))
    name, stamp = records[0].name, comm.bcast(uuid.uuid4().hex)
    file = name if comm.size == 1 else f"ranks/{comm.rank}/{part_name}"
    parts = comm.gather({"file": file, "layouts": list(layouts), "layout_of": layout_of})
    contents = {"stamp": stamp, "records": {r.name: r.notes for r in records}, "parts": parts}
    if comm.size > 1:
        with collective_errors(comm):
            write_hdf5(folder / file, {"stamp": stamp}, datasets)
    with collective_errors(comm):
        if comm.rank == 0:
            attributes = {"stamp": stamp, "notes": json_text(contents)}
            write_hdf5(folder / name, attributes, datasets if comm.size == 1 else {})
    return contents if comm.rank == 0 else None


def write_hdf5(path: Path, attributes: dict[str, Any], datasets: dict[str, list[Any]]) -> None:
    """Write HDF5 through a Python file, so that it takes no lock.

    NFS and Lustre often have none.
    """
    with atomic_write(path, ADVICE) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w+b", buffering=0) as stream:
            guarded = _DeferredErrors(stream)
            with h5py.File(guarded, "w") as file:
                file.attrs.update(attributes, format_version=FORMAT_VERSION)
                for name, arrays in datasets.items():
                    file[name] = _joined(arrays)
            if guarded.error:
                raise guarded.error


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    """Join arrays in C order, whatever order they have."""
    if len(arrays) == 1:
        return np.ascontiguousarray(arrays[0])
    joined = np.empty((sum(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    return np.concatenate(arrays, out=joined)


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


class RecordFile:
    """A file of any version, with the ranks' files that it lists. None is kept open."""

    def __init__(self, folder: Path, name: str, contents: dict[str, Any] | None = None) -> None:
        self._folder, self.name, self.version = folder, name, FORMAT_VERSION
        self._kept: dict[tuple[str, str], np.ndarray] = {}
        self._stamp = None
        if contents is None:
            with self._open(name) as file:
                self.version, contents = (
                    file.attrs["format_version"],
                    json.loads(file.attrs["notes"]),
                )
                if self.version == 1:
                    contents = _contents_of_version_1(name, contents, file)
        self._stamp, self._parts = contents["stamp"], contents["parts"]
        self.notes: dict[str, dict[str, Any]] = contents["records"]

    @contextmanager
    def _open(self, name: str) -> Iterator[Any]:
        path = self._folder / name
        try:
            with h5py.File(path, "r", locking=False) as file:
                if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                    raise InputError(
                        f"{path}: has format version {version}, and this homog reads up to "
                        f"{FORMAT_VERSION}; upgrade homog"
                    )
                if self._stamp and file.attrs["stamp"] != self._stamp:
                    raise DamagedFile(f"{path}: was not written together with {self.name}")
                yield file
        except (OSError, KeyError, json.JSONDecodeError) as error:
            cause = f"is damaged, or not from homog ({error})" if path.exists() else "is missing"
            raise DamagedFile(f"{path}: {cause}") from None

    def check_parts(self) -> None:
        for part in self._parts:
            if part["file"] != self.name:
                with self._open(part["file"]):
                    pass

    def record(self, name: str) -> Record:
        position = self._positions[name]
        shapes, slabs = {}, defaultdict[str, dict[int, Slab]](dict)
        for rank, part in enumerate(self._parts):
            rows, extents = self._rows[rank]
            layout = part["layouts"][part["layout_of"][position]]
            for (array, dtype, shape, start, own, flipped), row in zip(
                layout, rows[position], strict=True
            ):
                shapes[array] = tuple(shape)
                place = (extents[array], row, tuple(start), tuple(own), flipped)
                slabs[array][rank] = Slab(part["file"], array, dtype, *place)
        arrays = {key: StoredArray(shape, slabs[key], self._read) for key, shape in shapes.items()}
        return Record(self.notes[name], arrays)

    def alike(self) -> Iterator[list[str]]:
        """Return the records' names, in runs that have one mesh and arrays of the same shapes."""
        meshes = (notes.get("mesh") for notes in self.notes.values())
        kinds = zip(self.notes, meshes, *(part["layout_of"] for part in self._parts), strict=True)
        return ([row[0] for row in run] for _, run in groupby(kinds, lambda row: row[1:]))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.notes)}

    @cached_property
    def _rows(self) -> list[tuple[list[list[int]], dict[str, tuple[int, ...]]]]:
        """The first row of each record's arrays, and the datasets' shapes, for each part."""
        found = []
        for part in self._parts:
            shapes = [
                [
                    (name, [own[axis] for axis in stored_axes(len(own), flipped)] or [1])
                    for name, _, _, _, own, flipped in layout
                ]
                for layout in part["layouts"]
            ]
            rows, used = [], defaultdict[str, int](int)
            for layout in part["layout_of"]:
                rows.append([used[name] for name, _ in shapes[layout]])
                for name, shape in shapes[layout]:
                    used[name] += shape[0]
            extents = {name: (used[name], *shape[1:]) for each in shapes for name, shape in each}
            found.append((rows, extents))
        return found

    def _read(self, slab: Slab, where: tuple[slice, ...]) -> np.ndarray:
        if (key := (slab.file, slab.name)) not in self._kept:
            most = _KEPT_BYTES * (_KEPT_IF_SHARED if len(self.notes) >= _MANY_RECORDS else 1)
            with self._open(slab.file) as file:
                if file[slab.name].nbytes > most:
                    return file[slab.name][where]
                self._kept[key] = np.atleast_1d(file[slab.name][()])
        return self._kept[key][where]


def _contents_of_version_1(name: str, notes: dict[str, Any], file: Any) -> dict[str, Any]:
    """Describe a file of format version 1, which had one record with every array whole."""
    layout = []

    def add(array: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            layout.append((array, item.dtype.str, item.shape, (), item.shape, 0))

    file.visititems(add)
    part = {"file": name, "layouts": [layout], "layout_of": [0]}
    return {"stamp": None, "records": {name: notes}, "parts": [part]}
