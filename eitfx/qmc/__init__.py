"""Private. Lattice rules and their construction. Nothing here knows of EIT."""
