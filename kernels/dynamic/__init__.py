"""One iteration on the paper's staggered space-time grid. Start at `sweep.py`."""
