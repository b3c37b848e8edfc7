"""Richards' equation: the hybridised macro problem with kr(h), and its storage on the facets."""
