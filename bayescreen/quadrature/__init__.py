"""Meshes, the integrals on them, and the PyTensor Op that carries their kernels."""
