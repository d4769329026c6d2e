"""Requests are checked on the loop, so a large one must not take long."""

import pytest
from pydantic import ValidationError

from gateway.station.commands.ndef import WriteNdef


def test_the_check_of_ndef_records_ends_at_the_first_wrong_one():
    with pytest.raises(ValidationError) as caught:
        WriteNdef.model_validate({"records": [1] * 20_000})
    assert caught.value.error_count() == 1
