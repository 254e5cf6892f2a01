"""Functions of the observations and the model, for filters to read: JEDI's ObsFunctions."""
