"""What the window shows. Each view draws a `Snapshot` and holds nothing up."""
