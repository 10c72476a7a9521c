"""Temporal workflows: they sequence the rules and the activities, and decide nothing."""
