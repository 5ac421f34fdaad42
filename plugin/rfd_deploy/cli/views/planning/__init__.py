"""What `import`, `plan` and `upgrades` print."""
