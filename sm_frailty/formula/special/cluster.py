"""``cluster(g)``: the independent units of the sandwich standard errors."""

from .base import column_term

CLUSTER = column_term("cluster")
