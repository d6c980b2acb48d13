"""Simulated scenes with known truth, written in the products' native formats."""
