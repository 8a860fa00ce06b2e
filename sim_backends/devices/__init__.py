"""Simulated devices that implement the protocols of `drivers`."""
