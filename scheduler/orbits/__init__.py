"""Propagation, pass and contact prediction, and the Sun."""
