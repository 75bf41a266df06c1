"""Users' grids, with one module for each format. Start at `grids.py`."""
