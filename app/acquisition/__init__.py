"""The threads between the camera and the results."""
