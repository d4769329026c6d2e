"""A program that drives Debian's libfreefare (libfreefare-bin has it) on the one DESFire in reach.

Its argument is a JSON list of steps. It prints what each gave.
"""

import json
import sys
from ctypes import CDLL, POINTER, byref, c_char_p, c_uint8, c_void_p

nfc, freefare = CDLL("libnfc.so.6"), CDLL("libfreefare.so.0")


def pointer(function, *arguments):
    function.restype = c_void_p
    return c_void_p(function(*arguments))


def key(text, version=0):
    return pointer(freefare.mifare_desfire_aes_key_new_with_version, bytes.fromhex(text), version)


def application(number):
    return pointer(freefare.mifare_desfire_aid_new, number)


def create(tag, number):
    return freefare.mifare_desfire_create_application_aes(tag, application(number), 0x0B, 2)


def select(tag, number):
    return freefare.mifare_desfire_select_application(tag, application(number))


def authenticate(tag, number, text):
    return freefare.mifare_desfire_authenticate_aes(tag, number, key(text))


def change(tag, number, new, version, old):
    return freefare.mifare_desfire_change_key(tag, number, key(new, version), key(old))


def version(tag, number):
    found = c_uint8()
    return freefare.mifare_desfire_get_key_version(tag, number, byref(found)) or found.value


def uid(tag):
    found = c_char_p()
    return freefare.mifare_desfire_get_card_uid(tag, byref(found)) or found.value.decode()


def main():
    context = c_void_p()
    nfc.nfc_init(byref(context))
    device = pointer(nfc.nfc_open, context, None)
    assert device
    freefare.freefare_get_tags.restype = POINTER(c_void_p)
    tag = c_void_p(freefare.freefare_get_tags(device)[0])
    assert tag
    assert freefare.mifare_desfire_connect(tag) == 0
    steps = {step.__name__: step for step in (create, select, authenticate, change, version, uid)}
    json.dump([steps[name](tag, *rest) for name, *rest in json.loads(sys.argv[1])], sys.stdout)


if __name__ == "__main__":
    main()
