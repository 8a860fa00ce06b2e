"""From configuration to connected, monitored devices."""
