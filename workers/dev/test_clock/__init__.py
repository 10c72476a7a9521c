"""The worker of `dunning dev --test-clock`: the workflows' own steps, without Temporal."""
