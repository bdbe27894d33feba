"""Private. From measurements to a problem to sample: the background, faults and errors."""
