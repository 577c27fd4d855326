"""Who may ask, and in which workspace."""

from .authorising import Workspace, authorise

__all__ = ["Workspace", "authorise"]
