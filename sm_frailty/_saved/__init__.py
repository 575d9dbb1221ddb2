"""The trees in which models and results are saved, and the migrations between their formats."""
