"""What the commands that read or change devices print."""
