"""The failure drill, which sends packets through each service while it cuts links."""
