"""Private. The likelihood, the posterior, its mode and evidence: mathematics alone."""
