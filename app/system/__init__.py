"""What the window needs from the operating system. Standard library only."""
