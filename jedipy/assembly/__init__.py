"""From settings to objects, and the plan of the files that a run reads and writes."""
