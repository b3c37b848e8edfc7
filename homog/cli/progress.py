"""A run's progress: a bar on a terminal, and one line a step in a log."""

import sys
from collections.abc import Callable
from typing import Any, Self, TextIO

from homog.core.parallel import launcher


def is_terminal(stream: TextIO) -> bool:
    """Open MPI gives its ranks a terminal even when its own output goes to a log."""
    return stream.isatty() and not launcher()


class StepDisplay:
    def __init__(
        self, end_time: float, moment: Callable[[float], str], speaks: bool, counted: str = "cells"
    ) -> None:
        self._moment = moment
        self._speaks, self._counted = speaks, counted
        self._bar = None
        if speaks and is_terminal(sys.stdout):
            from rich import progress

            self._bar = progress.Progress(
                progress.BarColumn(bar_width=24),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}"),
                transient=True,
            )
            self._task = self._bar.add_task("setting up", total=end_time)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def show(self, step: dict[str, Any]) -> None:
        where = f"{self._moment(step['time']):<16} {step['cells']:>9,} {self._counted}"
        if self._bar:
            self._bar.update(self._task, completed=step["time"], description=where)
        elif self._speaks:
            counts = step["iterations"]
            line = f"{where}  iterations: {counts['l_scheme']} L-scheme, {counts['newton']} Newton"
            if step["fallbacks"]:
                line += f"; Newton failed {step['fallbacks']} time(s)"
            if step["substeps"] > 1:
                line += f"; {step['substeps']} sub-steps"
            if (
                error := step.get("estimated_E_T_of_change", step.get("estimated_E_T"))
            ) is not None:
                line += f"  estimated error {error:.2%}"
            print(line, flush=True)
