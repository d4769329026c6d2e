"""The [history] settings."""

from typing import Annotated

from pydantic import Field

from gateway.basics.values import Fields, Flag, Integer


class HistorySettings(Fields):
    enabled: Flag = False  # the loader makes it true by default with a door or the web page
    keep_days: Annotated[Integer, Field(ge=1, le=36_500)] = 90
    max_size_mb: Annotated[Integer, Field(ge=1, le=100_000)] = 1000
