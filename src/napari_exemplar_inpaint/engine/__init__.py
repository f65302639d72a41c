"""The numba kernels and their thin Python drivers, for 1D to 3D and any number of channels."""
