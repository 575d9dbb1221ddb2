"""Summaries of fitted models, as text, HTML, LaTeX and CSV.

``summary`` chooses the numbers, ``notes`` writes the sentences below them, and ``tables`` has the
classes that print and export both.
"""
