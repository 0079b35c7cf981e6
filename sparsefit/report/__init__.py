"""A fit in words, and as one HTML page to send on: inline styles and SVG, with no script and nothing to load."""
