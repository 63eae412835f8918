"""Figures, as the plain data that Plotly.js draws."""
