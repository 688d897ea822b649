"""The measurements behind docs/benchmarks.md. In a clone, run: python -m benchmarks"""
