"""What only a DC problem needs."""
