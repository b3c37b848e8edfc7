"""Geometry: grids, their cell-face networks, blocks, the partition and the simplex mesh."""
