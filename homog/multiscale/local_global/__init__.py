"""Local-global upscaling: block tensors from fine problems around the macro solution."""
