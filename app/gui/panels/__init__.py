"""What the operator sets. Each panel sends commands to the bench and shows its read-back."""
