"""The Numba kernels. Only `native` is imported once they are compiled."""
