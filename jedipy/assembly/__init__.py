"""From settings to objects, and the plan of the files that a run reads and writes."""

from jedipy.assembly import kinds as kinds  # so that whoever can build settings can also read them
from jedipy.assembly import savers as savers
