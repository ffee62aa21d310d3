"""The benchmark, on this kernel and on Linux."""
