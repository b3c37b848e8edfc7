"""A record: notes, and named arrays of which each rank gives a piece."""

import json
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

HEADER = "result.h5"
CHECKPOINT = "checkpoint.h5"


def step_name(index: int) -> str:
    return f"steps/{index:06d}.h5"


def mesh_name(number: int) -> str:
    return f"meshes/{number:06d}.h5"


def number_of(name: str) -> int:
    return int(name.rpartition("/")[2].removesuffix(".h5"))


def step_summary(notes: dict[str, Any]) -> dict[str, Any]:
    """Return a step's summary.

    Since version 2 it is stored as text, so that a batch's notes are read quickly.
    """
    summary = notes["summary"]
    return json.loads(summary) if isinstance(summary, str) else summary


class Piece(NamedTuple):
    """One rank's part of an array of the given `shape`, beginning at the index `start`.

    With `x_fastest`, the axes that `start` covers are stored in reverse, as ParaView wants them.
    """

    name: str
    shape: tuple[int, ...]
    start: tuple[int, ...]
    values: np.ndarray
    x_fastest: bool = False

    @property
    def where(self) -> tuple[slice, ...]:
        return tuple(slice(a, a + n) for a, n in zip(self.start, self.values.shape, strict=False))


class NewRecord(NamedTuple):
    name: str
    notes: dict[str, Any]
    pieces: list[Piece]


def rows(comm: "Comm", arrays: dict[str, np.ndarray]) -> list[Piece]:
    """Return pieces of arrays that the ranks hold one after another. Collective."""
    if comm.size == 1:
        return [Piece(name, values.shape, (0,), values) for name, values in arrays.items()]
    lengths = np.array(comm.allgather([len(values) for values in arrays.values()]))
    starts, totals = lengths[: comm.rank].sum(axis=0), lengths.sum(axis=0)
    return [
        Piece(name, (int(count), *values.shape[1:]), (int(start),), values)
        for (name, values), start, count in zip(arrays.items(), starts, totals, strict=True)
    ]


def whole(comm: "Comm", arrays: dict[str, Any]) -> list[Piece]:
    """Return pieces of arrays that are the same on every rank."""
    given = {name: np.asarray(values) for name, values in arrays.items()} if comm.rank == 0 else {}
    return [Piece(name, values.shape, (), values) for name, values in given.items()]


class Slab(NamedTuple):
    """A stored piece: `count` rows from `row` on, of a dataset with the shape `extent`."""

    file: str
    name: str
    dtype: str
    extent: tuple[int, ...]
    row: int
    start: tuple[int, ...]  # in the whole array
    shape: tuple[int, ...]  # as it was given
    reversed_axes: int

    @property
    def axes(self) -> tuple[int, ...]:
        return stored_axes(len(self.shape), self.reversed_axes)


@cache
def stored_axes(count: int, reversed_axes: int) -> tuple[int, ...]:
    """Return the permutation from an array's axes to its dataset's. It is its own inverse."""
    return (*reversed(range(reversed_axes)), *range(reversed_axes, count))


class StoredArray:
    """An array whose pieces lie in files. Indexing by slices and integers reads only those."""

    def __init__(
        self,
        shape: tuple[int, ...],
        slabs: dict[int, Slab],
        read: Callable[[Slab, tuple[slice, ...]], np.ndarray],
    ) -> None:
        self.shape, self.slabs, self._read = shape, slabs, read  # `slabs` by rank

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, where: Any) -> np.ndarray:
        where = where if isinstance(where, tuple) else (where,)
        where += (slice(None),) * (len(self.shape) - len(where))
        picks = [range(size)[index] for size, index in zip(self.shape, where, strict=True)]
        wanted = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        slabs = list(self.slabs.values())
        values = np.empty([len(indices) for indices in wanted], slabs[0].dtype)
        for slab in slabs:
            starts = slab.start + (0,) * (len(self.shape) - len(slab.start))
            cuts = [_overlap(*along) for along in zip(wanted, starts, slab.shape, strict=True)]
            if all(into.start < into.stop for into, _ in cuts):
                source = [cuts[axis][1] for axis in slab.axes] or [slice(0, 1, 1)]
                first = source[0]
                source[0] = slice(first.start + slab.row, first.stop + slab.row, first.step)
                found = self._read(slab, tuple(source))
                target = tuple(into for into, _ in cuts)
                values[target] = found.transpose(slab.axes) if cuts else found[0]
        return values.reshape([len(pick) for pick in picks if isinstance(pick, range)])


def _overlap(wanted: range, start: int, count: int) -> tuple[slice, slice]:
    """Return which of the wanted indices lie in a piece, and where in it."""
    first, stop = (max(0, -((wanted.start - end) // wanted.step)) for end in (start, start + count))
    inside = wanted[first:stop]
    source = slice(inside.start - start, min(inside.stop - start, count), inside.step)
    return slice(first, first + len(inside)), source


class Record(NamedTuple):
    notes: dict[str, Any]
    arrays: dict[str, Any]  # each a StoredArray, or in memory an ndarray
