"""Lyapunov functions, everywhere or on a set, searched for or given."""
