"""Private. Protocols, readings and their noise. Nothing here knows of a mesh."""
