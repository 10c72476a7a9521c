"""Trying our assumptions about Stripe on a sandbox."""
