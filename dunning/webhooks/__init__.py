"""Signed calls to the merchant's application."""
