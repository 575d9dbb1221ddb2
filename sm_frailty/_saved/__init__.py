"""The trees in which fits are saved (``tree``), and their older formats (``migrations``)."""
