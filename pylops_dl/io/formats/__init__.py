"""Each file format: how it is recognised, and where its headers and samples lie."""
