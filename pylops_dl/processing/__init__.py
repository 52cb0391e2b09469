"""Classical steps that depend on the data."""
