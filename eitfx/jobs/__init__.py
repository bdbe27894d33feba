"""Private. Whole jobs, a module each."""
