"""What `verify`, `show` and `what-if` print: the failures that each service survives."""
