"""Every decision, as pure functions of a state, its inputs and a supplied time."""
