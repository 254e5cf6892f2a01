"""Settings under `observations`."""
