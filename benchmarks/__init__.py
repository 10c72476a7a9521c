"""Benchmarks and the fault run. They use real processes, on loopback only."""
