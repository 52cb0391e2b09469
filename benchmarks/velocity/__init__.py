"""Velocity filtering."""
