"""The SimPy simulator: satellites, arrivals, disturbances, and the link to the scheduler."""
