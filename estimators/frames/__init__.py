"""From camera frames to the log profile ratio that every method starts from."""
