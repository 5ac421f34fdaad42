"""Placing services together, by column generation. Start reading at `optimizer.py`."""
