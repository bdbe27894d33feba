"""Private. Finding the measurements in rows of cells, from text files and spreadsheets."""
