"""Many points at once: the grid, the lanes, the devices and the store."""
