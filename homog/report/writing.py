"""Putting the overview picture and the page into a folder."""

import io
import warnings
from pathlib import Path

from matplotlib import style

from homog.core.files import atomic_write
from homog.report.contents import overview_contents
from homog.report.fonts import families_for
from homog.report.overview import overview
from homog.report.page import page
from homog.report.soil.paraview import has_blocks, write_cells
from homog.results import Result


def write_report(result: Result, folder: str | Path) -> Path:
    """Write overview.png and report.html, in place of earlier ones, and return the page's path."""
    write_overview(result, Path(folder))
    return write_page(result, Path(folder))


def write_overview(result: Result, folder: Path) -> None:
    picture, summary = io.BytesIO(), result.summary
    names = [name for step in summary["steps"][:1] for name in step.get("budget", ())]
    # The user's own matplotlib settings (TeX, say) must not break the end of a run.
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `families_for` warns, once
        families = families_for([summary["title"], *summary["wells"], *names])
        with style.context({"font.family": families}):
            figure = overview(*overview_contents(result))
            figure.savefig(picture, format="png", pil_kwargs={"compress_level": 3})
    _write(folder / "overview.png", picture.getvalue())


def write_page(result: Result, folder: Path) -> Path:
    if has_blocks(result):
        write_cells(result, folder)
    _write(folder / "report.html", page(result).encode(errors="replace"))
    return folder / "report.html"


def _write(path: Path, content: bytes) -> None:
    advice = "The run's results are not affected; `homog report` tries again"
    with atomic_write(path, advice, shared=True) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
