"""The default strategy, which weighs upscaling error and mesh error together."""
