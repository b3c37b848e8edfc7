"""Richards' equation: the terms on a network of nodes and links, with a compiled kernel."""
