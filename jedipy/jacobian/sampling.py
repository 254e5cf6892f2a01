"""The former names of the linearized H and of its entries."""

from jedipy.jacobian.linearized_h import LinearizedH as Sampling
from jedipy.jacobian.sparse import SparseJacobian as Terms

__all__ = ["Sampling", "Terms"]
