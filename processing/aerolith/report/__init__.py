"""Figures and the HTML page. Each product's module has plotting functions that take opened stores."""
