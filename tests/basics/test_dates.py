import pytest

from gateway.basics.dates import parse_moment


@pytest.mark.parametrize(
    "text",
    [
        *("2027-04-13", "20270413", "2027/4/13", "2027.04.13.", "2027-Apr-13"),
        *(
            "13.04.2027",
            "13. 4. 2027",
            "13.4.27",
            "13/04/2027",
            "4/13/2027",
            "4/13/27",
            "13-4-2027",
        ),
        *("13 April 2027", "13-Apr-27", "13APR2027", "Apr 13th, 2027", "Tuesday, April 13, 2027"),
        *("13. April 2027", "13 avr. 2027", "13 de abril de 2027"),
    ],
)
def test_a_date_in_any_usual_spelling(text):
    assert parse_moment(text) == "2027-04-13"


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("4/4/2027", "2027-04-04"),
        ("3.4.2027", "2027-04-03"),
        ("1. März 2027", "2027-03-01"),
        ("2027-04-13 18:00", "2027-04-13T18:00:00"),
        ("2027-04-13 6:05", "2027-04-13T06:05:00"),
        ("4/13/2027 6:00:30\u202fPM", "2027-04-13T18:00:30"),
        ("April 13, 2027 at 12 a.m.", "2027-04-13T00:00:00"),
        ("13.04.2027, 12:30 pm", "2027-04-13T12:30:00"),
        ("2027-04-13 18:00 UTC", "2027-04-13T18:00:00+00:00"),
        ("Tue, 13 Apr 2027 18:00:00 +0200", "2027-04-13T18:00:00+02:00"),
    ],
)
def test_other_days_and_times(text, moment):
    assert parse_moment(text) == moment


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2027", "may be 4 March 2027 or 3 April 2027"),
        ("03-04-2027 18:00", "ambiguous"),
        ("13/04/27", "may be 27 April 2013 or 13 April 2027"),
        ("31.12.99", "century"),
        ("46490", "count of days"),
        ("2027-02-30", "does not exist"),
        ("13.4.2027 25:00", "does not exist"),
        ("13.4.1027", "1900"),
        *((text, "must be a date") for text in ("13-Apr", "April 2027", "1 jui 2027", "never")),
        ("13.4.2027 18:00 EST", "must be a date"),
    ],
)
def test_what_is_unclear_names_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_moment(text)
