"""Plain transport by a convex potential, with no time axis. Start at `method.py`."""
