"""Models: their files, Taylor expansions, feedback and equilibria."""
