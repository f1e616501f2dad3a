"""Batches of work, spread over devices and machines."""
