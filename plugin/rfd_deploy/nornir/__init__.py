"""Nornir: our inventory as its hosts, and diff and apply over its inventory."""
