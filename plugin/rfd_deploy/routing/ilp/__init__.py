"""The integer linear programs that the search falls back on, and their solver, HiGHS."""
