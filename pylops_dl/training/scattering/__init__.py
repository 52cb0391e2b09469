"""Training the learned f-k filter, which removes what interferometry leaves of surface waves."""
