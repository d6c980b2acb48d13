"""Collocation and comparison statistics, shared by all products."""
