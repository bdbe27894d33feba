"""Private. Domains with electrodes: built with gmsh or read from files, and checked."""
