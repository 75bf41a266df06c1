"""Kernels on one grid in space, which the methods without a time axis share."""
