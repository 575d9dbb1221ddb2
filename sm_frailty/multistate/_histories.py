"""The checker of histories, for ``_stays``."""

from ..formula.histories import check_histories as check_histories
