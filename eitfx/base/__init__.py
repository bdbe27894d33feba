"""Private. What every layer needs: errors, limits, array types, files and MPI."""
