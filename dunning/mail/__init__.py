"""Notices as mail: composing them, and handing them to an SMTP server."""
