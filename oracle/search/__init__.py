"""Starts, local search and the final scoring: what every method shares. Nothing here proves anything."""
