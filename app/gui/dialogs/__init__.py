"""Dialogs. None is modal: RF off must stay within reach."""
