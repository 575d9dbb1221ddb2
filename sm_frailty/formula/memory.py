"""What an expression learns from the data of the fit, to treat new data in the same way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..exceptions import FormulaError

# By the text of a call as the user wrote it, such as "ns(age, 3)", and then by what was learnt,
# such as "knots". These keys are part of the saved form.
Learnt: TypeAlias = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Memory:
    """The part of what an expression learns that belongs to one call in it."""

    learnt: Learnt
    call: str
    is_fitting: bool

    def learn(self, name: str, compute: Callable[[], Any]) -> Any:
        """Compute a value and keep it, at the fit; give the value that was kept, for new data."""
        if name not in self.learnt.get(self.call, {}):
            if not self.is_fitting:
                raise FormulaError(
                    f"The fit has not kept the {name} of {self.call}, so new data cannot be coded "
                    "as its own were. Fit the model again."
                )
            value = compute()
            self.learnt.setdefault(self.call, {})[name] = value
        return self.learnt[self.call][name]
