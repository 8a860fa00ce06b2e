"""From a track's baseband samples to its carrier and its symbols."""
