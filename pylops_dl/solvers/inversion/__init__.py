"""Inversions that take a network."""
