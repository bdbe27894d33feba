"""Private. What a recording has shown, as it is stored, judged and loaded."""
