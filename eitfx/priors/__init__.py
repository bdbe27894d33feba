"""Private. Maps from parameters to a conductivity per cell."""
