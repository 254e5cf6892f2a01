"""`jedipy verify`."""
