"""The commands that work on real devices: diff, apply, rollback and recover."""
