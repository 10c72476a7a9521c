"""What customers are told: its wording in each language, the mail that carries it, its links."""
