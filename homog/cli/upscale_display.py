"""What `homog upscale` shows: its progress, and a table."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np

from homog.cli.progress import is_terminal
from homog.formats.limits import spell
from homog.formats.upscaled import Upscaled
from homog.linalg.tensors import is_singular
from homog.upscaling.problem import Progress, silent

_LISTED_BLOCKS = 24
_STATISTICS: dict[str, Any] = {"min": np.min, "median": np.median, "mean": np.mean, "max": np.max}
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_of(task: str, speaks: bool) -> Iterator[Progress]:
    """Show a task's progress on the standard error: as a bar, or in a log as lines."""
    if not speaks:
        yield silent
    elif is_terminal(sys.stderr):
        from rich import console, progress

        with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
            row = bar.add_task(task, total=1)
            yield lambda share: bar.update(row, completed=share)
    else:
        last = time.monotonic()

        def report(share: float) -> None:
            nonlocal last
            if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                print(f"{task}: {share:.0%}", file=sys.stderr, flush=True)
                last = time.monotonic()

        yield report


def table(model: Upscaled) -> str:
    facts, arrays = model.facts, model.arrays
    tensors = arrays["tensors"]
    *blocks, d, _ = tensors.shape
    count = int(np.prod(blocks))
    how = f"{facts['element']} elements, {facts['engine']} engine" if facts["element"] else "mean"
    lines = [
        f"{spell(facts['shape'])} cells to {spell(blocks)} blocks in {facts['seconds']:.2f} s: "
        f"{facts['method']}{',' if facts['element'] else ''} {how}",
        "",
    ]
    entries = [(a, a) for a in range(d)] + list(combinations(range(d), 2))
    shown = {"": tensors} | {name: arrays[name] for name in ("lower", "upper") if name in arrays}
    if np.array_equal(shown.get("lower", []), tensors):
        del shown[""]
    rows = [[facts["unit"] or "", *(f"k{'xyz'[a]}{'xyz'[b]}" for a, b in entries)]]
    if count <= _LISTED_BLOCKS:
        labels = [f"block {' '.join(str(i + 1) for i in index)}" for index in np.ndindex(*blocks)]
        shown = {name: values.reshape(-1, d, d) for name, values in shown.items()}
    else:
        labels = list(_STATISTICS)
        for name, values in shown.items():
            shown[name] = np.array([f(values.reshape(-1, d, d), 0) for f in _STATISTICS.values()])
    for row, label in enumerate(labels):
        for name, values in shown.items():
            rows.append([f"{label} {name}".strip(), *(f"{values[row][at]:.6g}" for at in entries)])
    width = max(len(row[0]) for row in rows)
    lines += [row[0].ljust(width) + "".join(word.rjust(13) for word in row[1:]) for row in rows]
    lines += [
        "",
        f"tau_1 = {facts['tau_1']:.3g} (off-diagonal terms), "
        f"tau_2 = {facts['tau_2']:.3g} (differences between axes)",
    ]
    if singular := int(is_singular(tensors).sum()):
        closed = int((~tensors.any(axis=(-1, -2))).sum())
        lines.append(
            f"Of {count:,} block(s), {singular - closed:,} conduct in only some directions "
            f"and {closed:,} in none."
        )
    return "\n".join(lines)
