"""Local ensemble filters in which each observer has its own localization: the GETKF, and JEDI's LETKF."""
