"""Errors, MPI helpers, version differences, timing and atomic writes."""
