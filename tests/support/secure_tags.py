"""Helpers for secure tags, on the PN532 driver joined to its simulator."""

from contextlib import closing

from gateway.sim.tags import make_tag
from gateway.tags.secure import keying
from gateway.tags.secure.desfire import APPLICATION
from tests.support.pn532 import opened

SECRET = bytes(range(16))
CHIPS = ("ntag424", "desfire-ev1")


def run(action, virtual, *arguments):
    """One visit of a tag to a reader, for `action(tag, *arguments)`."""
    with closing(opened(virtual)) as tag:
        return action(tag, *arguments)


def enrolled(chip, secret=SECRET):
    virtual = make_tag(chip)
    run(keying.give_keys, virtual, secret)
    return virtual


def key_store(virtual):
    """What holds the `keys` and `versions` that the gateway uses."""
    return virtual if virtual.chip == "ntag424" else virtual.applications[APPLICATION]


def has_factory_keys(virtual):
    if virtual.chip != "ntag424" and APPLICATION not in virtual.applications:
        return True
    store = key_store(virtual)
    return set(store.keys) == {bytes(16)} and not any(store.versions)


def challenged_keys(virtual):
    """The key number of each authentication that the tag has been asked for."""
    return [apdu[5] for apdu in virtual.apdus if apdu[:2] in (b"\x90\x71", b"\x90\xaa")]


def cut(virtual, number, carried_out):
    """The tag falls silent from its APDU `number` on, which it may still carry out.

    Returns a function that ends this, and tells whether the cut was reached.
    """
    respond, seen = virtual.respond, []

    def cutting(command):
        seen.append(command)
        if len(seen) <= number:
            return respond(command)
        if carried_out and len(seen) == number + 1:
            respond(command)
        return None

    def mend():
        virtual.respond = respond
        return len(seen) > number

    virtual.respond = cutting
    return mend
