"""Users' files to arrays. Nothing here needs DOLFINx or MPI."""

from homog.formats.fields.field import StoredField, open_field, read_field
from homog.formats.options import ReadOptions
from homog.formats.series import read_series
from homog.formats.toml import read_toml

__all__ = ["ReadOptions", "StoredField", "open_field", "read_field", "read_series", "read_toml"]
