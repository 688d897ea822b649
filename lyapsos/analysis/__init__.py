"""Regions of attraction: the Lyapunov candidate, its ceiling, and the search for a level."""
