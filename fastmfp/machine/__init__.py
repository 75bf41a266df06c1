"""The computer: its cores and memory, the threads that run kernels, and FFTW's plans."""
