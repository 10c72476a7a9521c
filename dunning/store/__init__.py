"""The permanent record, in Postgres."""
