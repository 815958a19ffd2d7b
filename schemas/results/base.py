"""What all results share: a frozen record, an estimate with its interval, and a status."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict

from .display import as_html, as_text

Status = Literal["ok", "boundary", "not_estimable"]
# Strict JSON has no NaN or infinity: a number that cannot be had is None.
Number = Annotated[float | None, AfterValidator(lambda x: x if x is not None and math.isfinite(x) else None)]


class Record(BaseModel):
    """A frozen result. Unknown fields are passed over, so a later release may add some within a format."""

    model_config = ConfigDict(
        frozen=True, populate_by_name=True, serialize_by_alias=True, protected_namespaces=(), defer_build=True
    )

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(as_text(self))


class Estimate(Record):
    """A value with its interval, at the run's confidence level."""

    value: Number = None
    low: Number = None
    high: Number = None


class Fitted(Record):
    """Something fitted. ``reason`` is a sentence, present whenever ``status`` is not ``ok``."""

    status: Status = "ok"
    reason: str | None = None


class Significance(Fitted):
    """A test of significance. One that could not be made is ``not_estimable``, never a pass."""

    statistic: Number = None
    df: int | None = None
    pvalue: Number = None
