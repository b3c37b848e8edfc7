"""A case's fields on the fine grid, and their block values."""
