"""Private. Users' files, a module a format."""
