"""The method of Bastidas, Bringedal, Pop and Radu, in the order of their paper.

1. Effective coefficients. `medium` gives each block its mean storage, and from `tensors` its K*,
   whose cell problems are in `homog.upscaling`.
2. The mesh. `tree` is the hierarchy of blocks, `refinement` meshes it with DOLFINx, and
   `discretisation` puts the mixed problem of `homog.flow` on that mesh.
3. The error indicator, and marking. `averaging` is the paper's. `energy` is the default, which
   also refits K*, and `fronts` is for soils. `strategy` is what they share.
4. Refining and coarsening. `transfer` moves the solution to the new mesh.
5. Algorithm 1. `adaptive_step` has its stages, and `homog.flow.nonlinear` the L-scheme and Newton.

`downscaling` goes beyond the paper: it recovers the pressure and the flux on the fine grid.
"""
