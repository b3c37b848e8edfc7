"""The equation as a list of terms, both elements, SNES, and one time step."""
