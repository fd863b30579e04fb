"""Models to read and run. Use them from the root of the repository."""
