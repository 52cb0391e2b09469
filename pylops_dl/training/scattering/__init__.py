"""Training the learned fan, which sifts what interferometry leaves of surface waves."""
