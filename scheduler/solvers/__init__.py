"""Solvers: arrays in, plan out, no I/O. `registry.solve` runs any of them."""
