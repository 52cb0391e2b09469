"""Free-surface multiples."""
