"""Rows to values: tasks, elements, windows and stations."""
