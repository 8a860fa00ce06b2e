"""What the bench has measured about itself: its file, and when it still holds."""
