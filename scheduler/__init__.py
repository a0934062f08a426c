"""The scheduler process: model, orbits, solvers, replanning and the ZeroMQ service. It never imports `eossim`."""

__version__ = "0.2.0"
