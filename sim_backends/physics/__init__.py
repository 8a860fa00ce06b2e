"""The physics between the antennas and the pixel counts. No threads and no clock."""
