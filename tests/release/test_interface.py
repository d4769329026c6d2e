"""A program written against a release keeps working: later ones add, and never remove or change."""

import pytest

from gateway.basics.errors import Code
from tests.release import offline
from tests.release.pins import RELEASES, as_set, assert_kept, breaks, every_release, pinned
from tests.release.session import Session


@pytest.mark.parametrize(
    ("today", "is_kept"),
    [
        ({"on": True, "tags": [{"uid": "01", "new": 1}], "new": 1}, True),
        ({"on": True, "tags": [{"uid": "02"}]}, False),
        ({"on": True, "tags": [{}]}, False),
        ({"on": True, "tags": []}, False),
        ({"on": 1, "tags": [{"uid": "01"}]}, False),
        ({"tags": [{"uid": "01"}]}, False),
    ],
)
def test_only_an_addition_is_no_break(today, is_kept):
    assert (not list(breaks({"on": True, "tags": [{"uid": "01"}]}, today))) == is_kept


def test_the_first_release_is_pinned():
    assert (RELEASES / "0.1.0").is_dir()


@every_release
def test_topics_payloads_requests_results_and_entities(release, rig):
    session = Session(rig)
    today = {"requests": session.answers(pinned(release, "requests"))} | session.observe()
    assert_kept({name: pinned(release, name) for name in today}, today)


@every_release
def test_settings_keep_their_defaults_and_meanings(release, tmp_path):
    for case in pinned(release, "settings")["files"]:
        assert_kept(case["means"], offline.settings_of(tmp_path, case["file"], case["environment"]))


@every_release
def test_settings_still_take_every_choice_and_both_limits(release, tmp_path):
    settings = pinned(release, "settings")
    today = {
        table: {each: offline.meaning_of(tmp_path, settings["base"], table, each) for each in taken}
        for table, taken in settings["values"].items()
    }
    assert_kept(settings["values"], today)


@every_release
def test_commands_and_flags(release):
    assert_kept(pinned(release, "command_line"), offline.command_line())


@every_release
def test_native_commands(release):
    assert_kept(pinned(release, "native_commands"), offline.native_commands())


@every_release
def test_error_codes(release):
    assert_kept(pinned(release, "error_codes"), as_set(Code))


@every_release
def test_blueprint_inputs(release):
    released = pinned(release, "blueprints")
    for blueprint in released.values():
        for name in blueprint["required"]:  # every user gives it, so it may gain a default
            del blueprint["inputs"][name]["default"]
    assert_kept(released, offline.blueprints())
