"""Figures and self-contained HTML pages, drawn from results without a display."""
