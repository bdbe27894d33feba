"""Private. From a TOML file to the objects that it describes."""
