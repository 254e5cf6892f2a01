"""A cycling experiment's folder, and its scores."""
