"""Running many problems: sweeps, and the benchmark runner."""
