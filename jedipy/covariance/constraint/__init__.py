"""The normal-mode constraint on an increment."""
