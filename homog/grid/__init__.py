"""Geometry: the fine grid, its cell-face network, the block tree and the simplex mesh."""
