"""Private. Pictures of fields and curves, and the HTML report."""
