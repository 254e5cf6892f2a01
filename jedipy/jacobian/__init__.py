"""The linearized observation operator, in the form that both the observations and the covariances use."""
