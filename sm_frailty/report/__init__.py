"""Summaries of fitted models, as text, HTML, LaTeX and CSV."""
