"""Private. The wide table, the long table and bare voltages, from numbers to `Content`."""
