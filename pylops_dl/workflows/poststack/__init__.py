"""Post-stack enhancement."""
