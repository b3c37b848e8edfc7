"""Fine-grid pressure and flux from a macro solution, by local problems only. Needs no MPI."""
