"""Saved frames in the same views as live ones."""
