"""Compiling the kernels of a usual run ahead of their first call, on all cores."""
