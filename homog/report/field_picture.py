"""A first look at a field: a map in 2D, three middle slices in 3D."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from homog.core.errors import InputError
from homog.formats.fields.field import StoredField

_MAX_PIXELS = 2000
_LINEAR_RATIO = 30  # Beyond this ratio of values, the smaller ones look alike on a linear scale.


def save_picture(drawing: Callable[[], Figure], path: Path, sources: Sequence[Path]) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the picture's name must end in .png, .svg or .pdf")
    if any(path.resolve() == file.resolve() for file in sources):
        raise InputError(f"{path} is the field's own file; choose another name for the picture")
    try:
        drawing().savefig(path, dpi=130, bbox_inches="tight")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def colour_norm(values: np.ndarray) -> Normalize:
    """Return a colour scale, which is logarithmic if a linear one would hide the small values."""
    least = values.min(where=values > 0, initial=np.inf)
    if values.min() >= 0 and values.max() > _LINEAR_RATIO * least:
        return LogNorm(least, values.max())
    return Normalize(values.min(), values.max())


def draw(field: StoredField) -> Figure:
    """Draw a field's first component against the cells' numbers."""
    planes = [(0, 1), (0, 2), (1, 2)][: 1 if len(field.shape) == 2 else 3]
    planes = [p for p in planes if min(field.shape[a] for a in p) > 1] or planes[:1]
    slices = [_middle_slice(field, plane) for plane in planes]
    values = np.concatenate([cut.ravel() for cut in slices])
    norm = colour_norm(values)
    aspects = [np.clip(field.shape[a] / field.shape[b], 0.3, 3.5) for a, b in planes]
    figure = Figure(
        figsize=(3.6 * sum(aspects) + 1.2 + 0.7 * len(planes), 4.6), layout="constrained"
    )
    panels = figure.subplots(1, len(planes), squeeze=False, width_ratios=aspects)[0]
    for axes, (a, b), cut in zip(panels, planes, slices, strict=True):
        image = axes.imshow(
            cut.T,
            origin="lower",
            extent=(0.5, field.shape[a] + 0.5, 0.5, field.shape[b] + 0.5),
            aspect="auto",
            interpolation="nearest",
            norm=norm,
            cmap=colormaps["viridis"].with_extremes(bad="0.85"),
        )
        axes.set(xlabel=f"{'ijk'[a]} (along {'xyz'[a]})", ylabel=f"{'ijk'[b]} (along {'xyz'[b]})")
        axes.locator_params(integer=True)
        if len(field.shape) == 3:
            across = 3 - a - b
            axes.set_title(f"{'ijk'[across]} = {field.shape[across] // 2 + 1}", fontsize="medium")
        if field.down and field.down[b] > 0:
            axes.invert_yaxis()
    label = ("kx" if field.components else "value") + (f" ({field.unit})" if field.unit else "")
    label += ", grey where 0" * (isinstance(norm, LogNorm) and 0 in values)
    figure.colorbar(image, ax=panels, label=label)
    figure.suptitle(field.files[0].name, parse_math=False)
    return figure


def _middle_slice(field: StoredField, plane: tuple[int, int]) -> np.ndarray:
    lo = [0 if axis in plane else n // 2 for axis, n in enumerate(field.shape)]
    hi = [n if axis in plane else n // 2 + 1 for axis, n in enumerate(field.shape)]
    cut = field.window(lo, hi).reshape(*(field.shape[axis] for axis in plane), -1)[..., 0]
    return cut[:: 1 + cut.shape[0] // _MAX_PIXELS, :: 1 + cut.shape[1] // _MAX_PIXELS]
