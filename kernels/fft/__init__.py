"""The Fourier transform of one slice, as kernels call it."""
