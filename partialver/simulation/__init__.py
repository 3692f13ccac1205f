"""Scenarios, replicates and performance measures."""
