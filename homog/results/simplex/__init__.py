"""Reading and sampling a run on simplices."""
