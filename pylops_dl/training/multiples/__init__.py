"""Training the network that subtracts predicted multiples."""
