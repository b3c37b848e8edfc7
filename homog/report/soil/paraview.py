"""Each grid cell's own head and water content, for ParaView.

A coarse simplex holds only the mean over its block's soils, so series.xdmf cannot show them.
"""

from pathlib import Path

import numpy as np

from homog.core.files import atomic_write
from homog.report.timeline import Timeline
from homog.report.views import soil_probes
from homog.results import Result
from homog.results.record_file import write_hdf5
from homog.results.writing.xdmf import HIDDEN_CELL, time_series

_BUDGET = (3_000_000, 30_000_000)  # of cells over all times; between them, 4 for each simplex
_POINTS_AT_ONCE = 500_000


def has_blocks(result: Result) -> bool:
    """Return whether the stored water contents are means over several grid cells."""
    is_coarse = max(result.summary.get("block", [1])) > 1
    return is_coarse and "water_content" in result.reader.physics.fields


def write_cells(result: Result, folder: Path) -> None:
    """Write soil.xdmf and its soil.h5. Arrays have x fastest, and a third axis also in 2D."""
    domain, last = result.reader.domain, len(result.times) - 1
    centres = np.broadcast_arrays(*domain.centres(domain.whole))
    points = np.column_stack([along.ravel(order="F") for along in centres])
    budget = np.clip(4 * sum(step["cells"] for step in result.summary["steps"]), *_BUDGET)
    count = np.clip(budget // len(points), 2, last + 2)
    steps = Timeline(result).spread(count)
    shape = (*domain.shape, 1)[:3][::-1]
    names = ("pressure", "water_content")
    arrays: dict[str, np.ndarray]
    arrays = {f"{name}/{step}": np.empty(shape, np.float32) for step in steps for name in names}
    for start in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        probes = soil_probes(result, points[part])
        for step in steps:
            for name in names:
                arrays[f"{name}/{step}"].reshape(-1)[part] = probes[name](step)
    arrays["vtkGhostType"] = np.isnan(arrays[f"pressure/{last}"]).astype(np.uint8) * HIDDEN_CELL
    arrays |= dict(zip("xyz", [*result.edges, np.array([0.0, 1.0])], strict=False))
    write_hdf5(folder / "soil.h5", {}, {name: [values] for name, values in arrays.items()})

    def item(name: str) -> str:
        values = arrays[name]
        kind = "UChar" if values.dtype == np.uint8 else "Float"
        return (
            f'<DataItem Dimensions="{" ".join(map(str, values.shape))}" NumberType="{kind}" '
            f'Precision="{values.itemsize}" Format="HDF">soil.h5:/{name}</DataItem>'
        )

    planes = " ".join(str(count + 1) for count in shape)
    lines = []
    for step in steps:
        shown = {name: f"{name}/{step}" for name in names}
        if arrays["vtkGhostType"].any():
            shown["vtkGhostType"] = "vtkGhostType"
        lines += [
            f'<Grid Name="homog" GridType="Uniform"><Time Value="{result.times[step].item()!r}"/>',
            f'<Topology TopologyType="3DRectMesh" Dimensions="{planes}"/>',
            f'<Geometry GeometryType="VXVYVZ">{"".join(map(item, "xyz"))}</Geometry>',
            *(
                f'<Attribute Name="{k}" Center="Cell">{item(v)}</Attribute>'
                for k, v in shown.items()
            ),
            "</Grid>",
        ]
    with atomic_write(folder / "soil.xdmf", shared=True) as draft:
        draft.write_text(time_series("soil", lines))
