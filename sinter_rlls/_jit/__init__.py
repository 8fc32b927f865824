"""What kernels are built with: compiler options, the cache, Ctrl-C and the vector type."""
