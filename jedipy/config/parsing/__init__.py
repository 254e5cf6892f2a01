"""From YAML text to settings, with errors that name the line."""
