"""Text files that people type: picks and positions."""
