"""From a formula and a data frame to checked arrays. Only this package knows formulaic."""
