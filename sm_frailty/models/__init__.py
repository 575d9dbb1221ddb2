"""The model classes. They only compose the formula, estimation and results layers."""
