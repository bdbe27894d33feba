"""Private. Measurement files, study files, results and checkpoints."""
