"""Device configs as XML: rendering them, validating them against YANG, and comparing them."""
