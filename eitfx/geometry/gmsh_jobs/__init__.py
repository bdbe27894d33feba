"""Private. Everything that touches gmsh.

`mesher` loads this package on its own in another process, so it imports nothing of eitfx.
"""

STOPPED = "eitfx has stopped the script"
"""The text of the error that ends a script early without fault."""
