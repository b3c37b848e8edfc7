"""A run's records by name: in the files of a folder, or in memory."""

import os
import re
from bisect import bisect_right
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from homog.core.parallel import allgather
from homog.results.record_file import DamagedFile, RecordFile, write_records
from homog.results.records import NewRecord, Record, number_of

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_NUMBERED = re.compile(r"\d+\.h5")
_FILES_KEPT = 8

_Known = tuple[tuple[int, ...], RecordFile]  # a file is read anew when its identity has changed


class MemoryStore:
    """The store of a run with no output folder, in which every rank keeps everything."""

    def __init__(self) -> None:
        self._records: dict[str, Record] = {}

    def __str__(self) -> str:
        return "the result in memory"

    def write(self, comm: "Comm", records: list[NewRecord]) -> None:
        """Store these records. Collective."""
        for name, notes, pieces in records:
            arrays: dict[str, np.ndarray] = {}
            size = sum(piece.values.nbytes for piece in pieces)
            gathered = allgather(comm, pieces, size) if comm.size > 1 else [pieces]
            for piece in chain.from_iterable(gathered):
                if piece.name not in arrays:
                    arrays[piece.name] = np.empty(piece.shape, piece.values.dtype)
                if piece.values.size:
                    arrays[piece.name][piece.where] = piece.values
            self._records[name] = Record(notes, arrays)

    def read(self, name: str) -> Record:
        return self._records[name]

    def notes(self, name: str) -> dict:
        return self._records[name].notes


class FolderStore:
    """A numbered record is in the file with its own name, or else in the last one before it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._root = f"{folder}{os.sep}"
        self._files: dict[str, _Known] = {}
        self._last: dict[str, _Known] = {}  # that was used, in each subfolder

    def __str__(self) -> str:
        return str(self.folder)

    def write(self, comm: "Comm", records: list[NewRecord], part_name: str = "") -> None:
        """Put the records into one file. Collective."""
        name = records[0].name
        if contents := write_records(comm, self.folder, records, part_name or name):
            self._keep(RecordFile(self.folder, name, contents), self._identity(name))

    def read(self, name: str) -> Record:
        return self.file_of(name).record(name)

    def notes(self, name: str) -> dict:
        return self.file_of(name).notes[name]

    def has_file(self, name: str) -> bool:
        return (self.folder / name).exists()

    def numbered_files(self, kind: str) -> list[str]:
        """Return the names of the files in `steps` or `meshes`, in order."""
        try:
            names = [path.name for path in (self.folder / kind).iterdir()]
        except FileNotFoundError:
            return []
        return sorted(
            (f"{kind}/{name}" for name in names if _NUMBERED.fullmatch(name)), key=number_of
        )

    def file_of(self, name: str) -> RecordFile:
        kind = name.rpartition("/")[0]
        if kind in self._last and name in self._last[kind][1].notes:
            identity, file = self._last[kind]
            if self._identity(file.name) == identity:
                return file
        holder = name
        if kind and not self.has_file(name):
            files = self.numbered_files(kind)
            before = bisect_right(files, number_of(name), key=number_of)
            holder = files[before - 1] if before else name
        identity = self._identity(holder)
        if holder not in self._files or self._files[holder][0] != identity:
            self._keep(RecordFile(self.folder, holder), identity)
        _, file = self._last[kind] = self._files[holder]
        if name not in file.notes:
            raise DamagedFile(f"{self.folder / name}: is missing")
        return file

    def _identity(self, name: str) -> tuple[int, ...]:
        with suppress(OSError):
            status = os.stat(self._root + name)  # noqa: PTH116 (a Path costs as much as the read)
            return status.st_ino, status.st_size, status.st_mtime_ns
        return ()

    def _keep(self, file: RecordFile, identity: tuple[int, ...]) -> None:
        if len(self._files) >= _FILES_KEPT:
            del self._files[next(iter(self._files))]
        self._files[file.name] = (identity, file)


Store = MemoryStore | FolderStore
