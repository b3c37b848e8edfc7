"""The two-point element's coarse level: a basis in blocks, enriched from the fine residual."""
