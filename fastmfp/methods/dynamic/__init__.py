"""The paper's space-time grid, with the primal-dual method and FISTA. Start at `method.py`."""
