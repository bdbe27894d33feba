"""Private. A posterior for every frame of a recording, from one calibration."""
