"""Private. Pictures, the HTML page and the result folder."""
