"""Gateways move the money. Each fulfils `dunning.gateways.protocol.Gateway`."""
