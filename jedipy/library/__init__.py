"""What the Python interface adds to the packages below: checked arguments, and one call where YAML has one block."""
