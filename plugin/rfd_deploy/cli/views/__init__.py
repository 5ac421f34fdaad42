"""Formatting each command's result for the terminal and as JSON."""
