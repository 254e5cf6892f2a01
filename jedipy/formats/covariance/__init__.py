"""The files of a trained B: jedipy's own, and BUMP's."""
