"""Proposing points to the ledger, as a strategy and as a service to the others."""
