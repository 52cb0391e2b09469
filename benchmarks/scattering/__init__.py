"""Scattered surface waves."""
