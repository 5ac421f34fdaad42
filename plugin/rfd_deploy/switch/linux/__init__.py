"""A node's ports as Linux interfaces, and the process that forwards between them."""
