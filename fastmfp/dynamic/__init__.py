"""The paper's space-time grid: its levels, the primal-dual method and FISTA. Start at `run.py`."""
