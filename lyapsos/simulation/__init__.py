"""Loops in floats, ceilings and trajectories. All of it is evidence, and none of it proof."""
