"""Compiling kernels, storing their machine code, and running them on threads."""
