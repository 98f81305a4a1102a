"""Numba kernels on graphs given as arrays."""
