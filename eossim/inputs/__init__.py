"""Scenario, element, task, window and station files."""
