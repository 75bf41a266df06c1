"""Cosine and Hartley transforms along one axis, in place, as kernels call them."""
