"""The network and its services, and the files that describe them."""
