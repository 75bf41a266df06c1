"""Slabs of the time axis, in one process or over MPI. Nothing outside this package talks to MPI."""
