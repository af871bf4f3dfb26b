"""The grid as a graph and as a circuit."""
