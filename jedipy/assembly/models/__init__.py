"""Models from their settings, as steps from file to file."""
