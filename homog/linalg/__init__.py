"""The choice of linear solver; orderings, multigrid and compiled kernels."""
