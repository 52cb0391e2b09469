"""Training the denoisers that serve as priors."""
