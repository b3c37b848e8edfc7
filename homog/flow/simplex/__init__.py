"""RT0 x DG0 on triangles and tetrahedra: the paper's macro problem."""
