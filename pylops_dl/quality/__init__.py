"""The checks that a method makes of its input and of its result."""
