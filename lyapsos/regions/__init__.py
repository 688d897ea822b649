"""The highest level of one V, and the `Region` that it proves."""
