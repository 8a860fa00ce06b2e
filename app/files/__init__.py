"""Reading frames and text, and writing results."""
