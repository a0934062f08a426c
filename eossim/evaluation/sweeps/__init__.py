"""The parts of `eossim compare`: its runs, the cluster that performs them, and their statistics."""
