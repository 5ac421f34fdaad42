"""A test network of software nodes on one machine, to rehearse a plan with real packets."""
