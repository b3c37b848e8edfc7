"""Local fine problems: downscaling, local-global tensors and basis functions."""
