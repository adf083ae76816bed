"""Finds start values, and the best of the minima that they lead to."""
