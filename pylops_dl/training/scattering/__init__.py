"""Training the learned fan, which removes what interferometry leaves of surface waves."""
