"""The plan of each kind of run: what it reads, what that must hold, and what it writes."""
