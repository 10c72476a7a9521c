"""Temporal and Postgres as child processes, for `dunning dev`, `dunning demo` and the tests."""
