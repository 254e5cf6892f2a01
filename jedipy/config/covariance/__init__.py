"""Settings under `background error`."""
