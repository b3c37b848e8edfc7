"""Numbers in running text, with Fortran's D exponents and repeat counts."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from homog.core.errors import InputError
from homog.formats.limits import MAX_VALUES

NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_REPEAT = re.compile(r"(\d+)\*(.*)", re.ASCII)
_TO_E = str.maketrans("dD", "ee")
_TO_SPACED = str.maketrans("dD*\n", "ee  ")


def place(path: Path, line: int | None) -> str:
    return f"{path}, line {line}" if line else str(path)


def error_at(path: Path, line: int | None, cause: str) -> InputError:
    return InputError(f"{place(path, line)}: {cause}")


def quoted(word: str) -> str:
    return repr(word if len(word) <= 40 else f"{word[:40]}...")


def to_float(word: str) -> float | None:
    """Return the finite number that a word spells, if it does."""
    if not NUMBER.fullmatch(word):
        return None
    value = float(word.translate(_TO_E))
    return value if abs(value) < np.inf else None


def chunks(text: str) -> Iterator[str]:
    """Yield whole lines, in pieces small enough to stay in the processor's cache."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16) + 1 or len(text)
        yield text[start:end]
        start = end


def parse_runs(text: str, path: Path, line: int, hint: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Return values and how often each is repeated, from words such as 2.5, 3*1D-3 and 4* (NaN).

    Nothing is expanded, so that the caller can check the total first. `line` is the text's first.
    """
    values, counts = [np.empty(0)], [np.empty(0, dtype=np.int32)]
    for chunk in chunks(text):
        runs = _regular_runs(chunk) or np.reshape(list(_runs(chunk, path, line, hint)), (-1, 2)).T
        values.append(runs[0])
        counts.append(runs[1].astype(np.int32))
        line += chunk.count("\n")
    return np.concatenate(values), np.concatenate(counts)


def _regular_runs(chunk: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Parse a chunk all at once, unless a value is defaulted or a word is at fault."""
    spaced = chunk.translate(_TO_SPACED)
    if spaced.isspace() or not chunk.isascii():
        return None
    try:
        numbers = np.loadtxt([spaced], comments=None, ndmin=1)
    except ValueError:
        return None
    if not np.isfinite(numbers).all():
        return None
    if "*" not in chunk:
        return numbers, np.ones(len(numbers))
    codes = np.frombuffer(f" {chunk}".encode(), dtype=np.uint8)
    blank, stars = codes <= ord(" "), np.flatnonzero(codes == ord("*"))
    starts = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
    if len(numbers) != len(starts) + len(stars):
        return None
    repeated = np.searchsorted(starts, stars, "right") - 1
    at, counts = repeated + np.arange(len(stars)), np.ones(len(starts))
    counts[repeated] = numbers[at]
    not_digits = ((codes < ord("0")) | (codes > ord("9"))).cumsum(dtype=np.int32)
    whole = not_digits[stars - 1] == not_digits[starts[repeated] - 1]
    if not (whole.all() and counts.min() >= 1 and counts.max() <= MAX_VALUES):
        return None
    return np.delete(numbers, at), counts


def _runs(chunk: str, path: Path, first: int, hint: str) -> Iterator[tuple[float, int]]:
    for line, words in enumerate(chunk.split("\n"), first):
        for word in words.split():
            repeat = _REPEAT.fullmatch(word) if "*" in word else None
            count, written = repeat.groups() if repeat else ("1", word)
            value = to_float(written) if written else np.nan
            if value is None:
                why = hint if word[0].isalpha() else ""
                raise error_at(path, line, f"{quoted(word)} is not a finite number{why}")
            if len(count) > 12 or not 1 <= int(count) <= MAX_VALUES:
                cause = f"the repeat count in {quoted(word)} is not from 1 to {MAX_VALUES:,}"
                raise error_at(path, line, cause)
            yield value, int(count)


def last_line(text: str, first: int = 1) -> int:
    return first + text.rstrip().count("\n")
