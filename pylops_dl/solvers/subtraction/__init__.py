"""Matching filters and adaptive subtraction."""
