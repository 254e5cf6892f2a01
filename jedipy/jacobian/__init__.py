"""H, the linearized observation operator, in the form that both the observations and the covariances use.

An operator gives its derivatives as a `SparseJacobian`. From those of all observers, the cost function builds one
`LinearizedH`, which a covariance can fold into its square root.
"""
