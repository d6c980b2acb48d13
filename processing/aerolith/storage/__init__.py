"""Listing and fetching granules; holding, writing and checking stores."""
