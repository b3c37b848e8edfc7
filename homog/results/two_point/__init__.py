"""Reading and sampling a run on the cells of the grid."""
