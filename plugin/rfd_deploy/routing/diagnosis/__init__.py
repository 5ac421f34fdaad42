"""Explaining why a service is blocked, and which change to the network would admit it."""
