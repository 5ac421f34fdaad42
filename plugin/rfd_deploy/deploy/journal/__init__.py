"""The record of each transaction on disk, from which it can be recovered or rolled back."""
