"""Connecting to the devices of a plan in parallel, and reading their configs."""
