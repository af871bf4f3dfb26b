"""The paper's own MILP."""

from .solving import export_milp

__all__ = ["export_milp"]
