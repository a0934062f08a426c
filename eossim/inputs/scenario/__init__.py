"""Scenario and sweep files, and their generators."""
