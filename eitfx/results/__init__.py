"""Private. What a sample says, whether to trust it, and its stored form."""
