"""The process and its computer: display, system libraries, signals and the log."""
