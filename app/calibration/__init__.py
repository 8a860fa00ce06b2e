"""What the bench has measured about itself, and the procedures that measure it."""
