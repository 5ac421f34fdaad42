"""Joining what several rows, sheets or files say about one network."""
