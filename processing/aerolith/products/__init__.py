"""What each product publishes and from what: store layouts, and the steps that join readers to science."""
