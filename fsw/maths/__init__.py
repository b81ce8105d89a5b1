"""Allocation-free vector, quaternion and optimisation kernels."""
