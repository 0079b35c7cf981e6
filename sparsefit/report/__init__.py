"""A fit as one HTML page to send on: inline styles and SVG, with no script and nothing to load."""

from sparsefit.report.page import CONTENT_SECURITY_POLICY, render

__all__ = ["CONTENT_SECURITY_POLICY", "render"]
