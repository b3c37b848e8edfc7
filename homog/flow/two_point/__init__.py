"""RT0 x DG0 on the cells of the grid, with a lumped mass matrix: two-point fluxes."""
