"""One Prefect flow for each product. They only join settings to `aerolith.products`."""
