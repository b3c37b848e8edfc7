"""The XDMF index through which ParaView reads a run's HDF5 files as one time series."""

_SHOWN = {
    "pressure": "Scalar",
    "water_content": "Scalar",
    "velocity": "Vector",
    "permeability": "Tensor",
    "level": "Scalar",
    "indicator": "Scalar",
}
_NUMBER_TYPES = {"cells": ("Int", 8), "level": ("Int", 4)}


def grid_element(time: float, mesh: str, files: dict[str, dict[str, tuple[int, ...]]]) -> str:
    """One time's grid, given the shapes of the arrays in its `mesh` file and its step's."""

    def item(file: str, name: str) -> str:
        kind, size = _NUMBER_TYPES.get(name, ("Float", 8))
        shape = " ".join(map(str, files[file][name]))
        return (
            f'<DataItem Dimensions="{shape}" NumberType="{kind}" Precision="{size}" Format="HDF">'
            f"{file}:/{name}</DataItem>"
        )

    count, corners = files[mesh]["cells"]
    kind = "Triangle" if corners == 3 else "Tetrahedron"
    lines = [
        '<Grid Name="homog" GridType="Uniform">',
        f'<Time Value="{time!r}"/>',
        f'<Topology TopologyType="{kind}" NumberOfElements="{count}">',
        f"{item(mesh, 'cells')}</Topology>",
        f'<Geometry GeometryType="XYZ">{item(mesh, "vertices")}</Geometry>',
    ]
    lines += [
        f'<Attribute Name="{name}" AttributeType="{rank}" Center="Cell">'
        f"{item(file, name)}</Attribute>"
        for name, rank in _SHOWN.items()
        for file, shapes in files.items()
        if name in shapes
    ]
    return "\n ".join(lines) + "\n</Grid>"


def series_document(grids: list[str]) -> str:
    opening = '<Grid Name="series" GridType="Collection" CollectionType="Temporal">'
    lines = ['<?xml version="1.0"?>', '<Xdmf Version="3.0">', "<Domain>", opening, *grids]
    return "\n".join([*lines, "</Grid>", "</Domain>", "</Xdmf>", ""])
