"""Stripe Billing: charging its invoices, and keeping its books and ours in step."""
