"""The top level of each command's YAML file."""
