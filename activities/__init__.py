"""Temporal activities: thin wrappers around the I/O in the `dunning` package."""
