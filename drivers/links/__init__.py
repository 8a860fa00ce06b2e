"""VISA links to instruments, and the conversation that every driver holds over them."""

from .search import find_resources

__all__ = ["find_resources"]
