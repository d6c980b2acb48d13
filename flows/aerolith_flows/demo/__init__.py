"""The demo: one module for each product, whose `run` simulates granules, runs the flow and compares."""
