"""Finding the capacity to add so that every service fits. Start reading at `search.py`."""
