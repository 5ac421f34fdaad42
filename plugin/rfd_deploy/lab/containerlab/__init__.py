"""A plan as a containerlab topology: our switches in containers, around vendors' routers."""
