"""What the kernels need from the compiler: a disk cache, SIMD values, pointers and calls by address."""
