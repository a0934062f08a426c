"""Satellites, tasks, opportunities, and the rules that make a plan feasible."""
