"""The cost function and its minimization."""
