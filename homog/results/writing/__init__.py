"""Writing a run into the stored format, step by step and from every rank."""
