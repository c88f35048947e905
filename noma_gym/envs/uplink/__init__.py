"""Uplink NOMA: users with their own budgets, and cancellation at the station."""
