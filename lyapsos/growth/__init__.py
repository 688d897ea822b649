"""Searches that propose a V and a law. `regions` proves what they propose."""
