"""Finding every problem of a run before it starts: `jedipy check`, and the first step of other commands."""
