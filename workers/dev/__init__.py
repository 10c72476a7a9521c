"""What only `dunning dev` and `dunning demo` need: Temporal and Postgres as child processes."""
