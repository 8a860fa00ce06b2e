"""How fast Rydscope is on this computer, against its targets."""
