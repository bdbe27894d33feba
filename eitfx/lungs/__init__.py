"""Private. Breaths, and the measures of ventilation. For research, and not for care."""
