"""The paper's imaging-based spectral estimation (ISE): virtual channels, then Prony."""
