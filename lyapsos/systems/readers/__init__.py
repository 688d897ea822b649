"""Readers of other formats. Each gives plain equations or numbers, and knows no `System`."""
