"""A scheduler's whole life in one process, on clocks and a disk that do as they are told."""
