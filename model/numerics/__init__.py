"""Arithmetic that knows nothing of modules, made quick for small arrays."""
