"""The change between two network states: its diff, its stages and its risks."""
