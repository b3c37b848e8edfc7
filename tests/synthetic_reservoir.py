"""A generated reservoir of any size: a faulted dome with leaning pillars and a pinch-out."""

from collections.abc import Iterator, Sequence

import numpy as np

from homog.formats.eclipse.export import array_lines, geometry_lines, record_lines
from homog.grid.corner_point import Geometry
from homog.grid.corner_point.pillars import at_corners

_SIZE = (3000.0, 2000.0, 60.0)  # metres
# Each fault: the axis across it, its place at either end as a share of the field, its largest
# throw in metres, and its multiplier.
_FAULTS = {
    "WEST": (0, 0.28, 0.42, 22.0, 0.05),
    "EAST": (0, 0.72, 0.62, -16.0, 0.3),
    "CROSS": (1, 0.45, 0.58, 12.0, 0.6),
}


def faulted_model(shape: Sequence[int], seed: int = 0) -> Iterator[str]:
    """The lines of a GRDECL file in metric units. Its crest is at a depth of about 2,000 m."""
    from scipy.ndimage import gaussian_filter

    nx, ny, nz = shape
    x, y = np.meshgrid(np.linspace(0, 1, nx + 1), np.linspace(0, 1, ny + 1), indexing="ij")
    u, v = (at_corners(values).mean(axis=(2, 3)) for values in (x, y))
    levels, faces = _levels(x, y, nz), []
    for name, (axis, start, end, throw, _) in _FAULTS.items():
        across, along, at_nodes = (u, v, y) if axis == 0 else (v, u, x)
        thrown = across > start + (end - start) * along
        slip = at_corners(throw * (0.3 + 0.7 * np.sin(np.pi * at_nodes)))
        levels += (thrown[..., None, None] * slip)[:, :, None]
        for normal in range(2):
            for i, j in np.argwhere(np.diff(thrown, axis=normal)) + 1:
                faces.append(f"'{name}' {i} {i} {j} {j} 1 {nz} {'XY'[normal]}")
    top = np.stack([_SIZE[0] * x, _SIZE[1] * y, np.full_like(x, 1950)], axis=-1)
    lean = np.stack([70 * np.cos(3 * x), 40 * np.sin(4 * y), np.full_like(x, 250)], axis=-1)
    depths = np.stack([levels[:, :, :-1], levels[:, :, 1:]], axis=-1)

    noise = np.random.default_rng(seed).standard_normal((nx, ny, nz))
    quality = gaussian_filter(noise, (nx / 30, ny / 30, nz / 40))
    quality = (quality - quality.mean()) / (quality.std() or 1)
    permeability = 150 * np.exp(1.4 * quality)
    outline = np.abs(2 * u - 1) ** 4 + np.abs(2 * v - 1) ** 4 < 1.1

    yield f"-- A generated faulted model, seed {seed}"
    yield "\nGRIDUNIT\n'METRES' /"
    yield from geometry_lines(
        Geometry(np.stack([top, top + lean], axis=2).round(2), depths.round(3))
    )
    yield from array_lines("ACTNUM", np.broadcast_to(outline[..., None], shape).astype(int))
    yield from array_lines("PORO", (0.2 + 0.04 * quality).clip(0.03, 0.35), digits=3)
    yield from array_lines("PERMX", permeability, digits=4)
    yield from record_lines("COPY", ["PERMX PERMY", "PERMX PERMZ"])
    yield from record_lines("MULTIPLY", ["PERMZ 0.1"])
    yield "\nPINCH\n/"
    if faces:
        names = sorted({face.split("'")[1] for face in faces})
        yield from record_lines("FAULTS", faces)
        yield from record_lines("MULTFLT", [f"'{name}' {_FAULTS[name][-1]}" for name in names])


def _levels(x: np.ndarray, y: np.ndarray, layers: int) -> np.ndarray:
    """The depths between layers at each column's corners. The middle fifth ends in the east."""
    thickness = np.repeat((_SIZE[2] / layers * (0.8 + 0.4 * y))[..., None], layers, axis=2)
    wedge = np.abs((np.arange(layers) + 0.5) / layers - 0.5) <= 0.1 + 1e-9
    if layers > 2:
        thickness[..., wedge] *= (2.5 * (0.65 - x)).clip(0, 1)[..., None]
    dome = 2000 + 160 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)
    return at_corners(np.dstack([dome, thickness]).cumsum(axis=2)).transpose(0, 1, 4, 2, 3).copy()
