"""Stripe Billing: charging its invoices, and keeping the ledger in step with it."""
