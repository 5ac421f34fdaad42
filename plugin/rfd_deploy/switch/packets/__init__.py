"""Packet processing in Python. Nothing here opens a socket or reads a clock."""
