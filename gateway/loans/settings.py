"""The [loans.NAME] settings."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gateway.basics.values import Fields, Number, Text
from gateway.readers.settings import ReaderNames


class LoanSettings(Fields):
    readers: ReaderNames
    borrowers: Text
    items: Text
    within_s: Annotated[Number, Field(gt=0, le=3600)] = 20

    @model_validator(mode="after")
    def _two_groups(self) -> Self:
        if self.borrowers.casefold() == self.items.casefold():
            raise ValueError("borrowers and items must be two different groups")
        return self
