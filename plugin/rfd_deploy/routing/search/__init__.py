"""The search for one service's cheapest route. Start reading at `cheapest.py`."""
