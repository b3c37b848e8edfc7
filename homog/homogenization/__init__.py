"""Estimating the error, marking blocks, and moving the state to a new mesh."""
