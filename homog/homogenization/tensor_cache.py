"""Block tensors kept on disk by content, so that a parameter study solves each block once.

The folder holds files that are written whole and never changed, so any number of ranks and
runs can share it without locks.
"""

import hashlib
import uuid
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from homog import __version__
from homog.core.errors import InputError, SolveError
from homog.core.files import atomic_write
from homog.upscaling import Settings


class TensorCache:
    def __init__(self, folder: Path, settings: Settings, dimension: int) -> None:
        self._margin = settings.oversample
        recipe = (__version__, dimension, settings.method, settings.element_in(dimension))
        recipe += (settings.oversample, settings.subdivide)  # type: ignore[assignment]
        self._folder = folder / hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]
        self._known: dict[bytes, np.ndarray] = {}
        path = self._folder
        try:
            path.mkdir(parents=True, exist_ok=True)
            for path in self._folder.glob("*.npz"):
                with np.load(path) as stored:
                    digests = map(bytes, stored["digests"])
                    self._known.update(zip(digests, stored["tensors"], strict=True))
        except OSError as error:
            raise InputError(f"upscaling.cache: {path}: {error.strerror}") from None
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"upscaling.cache: {path} is damaged; delete it") from None

    def tensors(
        self,
        k: np.ndarray,
        lo: np.ndarray,
        hi: np.ndarray,
        widths: Sequence[np.ndarray],
        solve: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[np.ndarray, int]:
        """Return the boxes' tensors, from `solve(indices)` if need be, and how many were stored."""
        digests = [
            self._digest(k, *box, widths) for box in zip(lo.tolist(), hi.tolist(), strict=True)
        ]
        missing = np.flatnonzero([digest not in self._known for digest in digests])
        if missing.size:
            new, tensors = [digests[index] for index in missing], solve(missing)
            self._known.update(zip(new, tensors, strict=True))
            self._save(np.frombuffer(b"".join(new), np.uint8).reshape(len(new), -1), tensors)
        return np.array([self._known[digest] for digest in digests]), len(digests) - len(missing)

    def _digest(
        self, k: np.ndarray, lo: list[int], hi: list[int], widths: Sequence[np.ndarray]
    ) -> bytes:
        cut = [
            slice(max(a - self._margin, 0), b + self._margin) for a, b in zip(lo, hi, strict=True)
        ]
        values = k[tuple(cut)]
        inner = [(a - part.start, b - a) for a, b, part in zip(lo, hi, cut, strict=True)]
        digest = hashlib.blake2b(repr((values.shape, inner)).encode(), digest_size=16)
        digest.update(values.tobytes())
        for along, part in zip(widths, cut, strict=True):
            digest.update(along[part].tobytes())
        return digest.digest()

    def _save(self, digests: np.ndarray, tensors: np.ndarray) -> None:
        path = self._folder / f"{uuid.uuid4().hex}.npz"
        try:
            with atomic_write(path) as draft, draft.open("wb") as stream:
                np.savez(stream, digests=digests, tensors=tensors)
        except SolveError as error:
            raise InputError(f"upscaling.cache: {error}") from None
