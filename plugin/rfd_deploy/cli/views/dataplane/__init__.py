"""What `lab` and `switch` print."""
