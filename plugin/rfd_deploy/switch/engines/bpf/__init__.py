"""The tc-BPF engine: its C source, and the Python that compiles, loads and programs it."""
