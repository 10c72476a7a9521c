"""Speed beside its yardsticks."""
