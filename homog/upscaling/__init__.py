"""Effective permeability tensors of blocks of cells.

`cell_forms` states the cell problems in UFL, `periodic_constraints` ties their sides, and `fem`
solves them as they stand. `batched` and `multigrid` solve their `condensed` form, much faster.
"""

# ruff: noqa: F401 - the public names are listed once, in homog/__init__.py
from homog.upscaling.api import correctors, upscale, upscale_bounds
from homog.upscaling.boxes import box_tensors, stack_tensors
from homog.upscaling.settings import Settings
from homog.upscaling.two_scale import upscale_two_scale
