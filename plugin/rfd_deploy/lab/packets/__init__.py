"""What a node does with packets. Nothing here has a socket or reads a clock."""
