"""The `[target]` table."""

from numbers import Real
from typing import Annotated, Any, Self

from pydantic import PlainSerializer, PrivateAttr, ValidationInfo, model_validator

from microfem.case.quantities import FileRules
from microfem.case.table import KeyedError, Table

_Given = Annotated[Any, PlainSerializer(lambda v: float(v) if isinstance(v, Real) else str(v))]


class Target(Table):
    """Find the value of the key `vary` at which `result` is `equals`: a quantity, or a result."""

    vary: str
    between: tuple[_Given, _Given]
    result: str
    equals: _Given
    _rules: FileRules | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _varies_the_case(self, info: ValidationInfo) -> Self:
        if self.vary.split(".")[0] in ("target", "solver"):
            raise KeyedError("vary", "must be a key of the design, such as geometry.depth.")
        self._rules = self._rules or info.context
        return self

    @property
    def rules(self) -> FileRules | None:
        """For its bare numbers, whose dimensions are known only from `vary` and `result`."""
        return self._rules
