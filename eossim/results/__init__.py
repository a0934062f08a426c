"""What happened in a run, and the folder that holds it."""
