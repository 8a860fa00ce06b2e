"""The calibration wizard and the scan panel: thin users of `app.procedures`."""
