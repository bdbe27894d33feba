"""Private. Proposals and their choice, the estimator, and its checkpoints."""
