"""Calculations that need no bench: planning, accuracy, and the paper's simulations."""
