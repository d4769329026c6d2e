"""The reader's tag type codes, and the sighting that a type and an id make."""

from dataclasses import dataclass, replace

from gateway.tags.iso14443 import cards
from gateway.tags.iso15693 import chips
from gateway.tags.model import Family, Sighting

ANY, ULTRALIGHT, CLASSIC_1K, CLASSIC_4K, DESFIRE = 0x0000, 0x0211, 0x0212, 0x0213, 0x0214
PLAIN_PICOTAGS = (0x0907, 0x0908)  # the others need a key

# A name that ends in "any" has the reader find out the chip.
NAMES = {
    0x0000: "any",
    0x0100: "iso15693-any",
    0x0110: "iso15693-ti-any",
    0x0111: "tagit-hf-i-plus",
    0x0112: "tagit-hf-i-pro",
    0x0113: "tagit-hf-i-standard",
    0x0120: "iso15693-nxp-any",
    0x0121: "icode-sli",
    0x0130: "iso15693-st-any",
    0x0131: "lri64",
    0x0132: "lri512",
    0x0133: "lri2k",
    0x0134: "lris2k",
    0x0140: "em4006",
    0x0141: "em4034",
    0x0142: "em4035",
    0x0143: "em4135",
    0x0150: "iso15693-infineon-any",
    0x0151: "my-d-2k",
    0x0152: "my-d-2ks",
    0x0153: "my-d-10k",
    0x0154: "my-d-10ks",
    0x0160: "iso15693-fujitsu-any",
    0x0161: "mb89r118",
    0x0170: "iso15693-tagsys-any",
    0x0171: "tagsys-c370",
    0x0200: "iso14443a-any",
    0x0210: "iso14443a-nxp-any",
    0x0211: "ultralight",
    0x0212: "mifare-classic-1k",
    0x0213: "mifare-classic-4k",
    0x0214: "desfire",
    0x0215: "mifare-pro-x",
    0x0220: "iso14443a-innovision-any",
    0x0221: "jewel",
    0x0300: "iso14443b-any",
    0x0310: "iso14443b-atmel-any",
    0x0311: "cryptorf-1k",
    0x0312: "cryptorf-2k",
    0x0313: "cryptorf-4k",
    0x0314: "cryptorf-8k",
    0x0315: "cryptorf-16k",
    0x0316: "cryptorf-32k",
    0x0317: "cryptorf-64k",
    0x0318: "at88rf001",
    0x0319: "at88rf020",
    0x0330: "iso14443b-samsung-any",
    0x0331: "s3c89k8",
    0x0332: "s3c89v5",
    0x0333: "s3c89v8",
    0x0334: "s3cc9g4",
    0x0335: "s3cc9gc",
    0x0336: "s3cc9gw",
    0x0337: "s3cc9w4",
    0x0338: "s3cc9w9",
    0x0350: "iso14443b-st-any",
    0x0351: "srix4k",
    0x0352: "sri176",
    0x0353: "sri512",
    0x0400: "mode1-any",
    0x0410: "mode1-ti-any",
    0x0411: "mode1-tagit-hf-i-standard",
    0x0412: "mode1-tagit-hf-i-pro",
    0x0413: "mode1-tagit-hf-i-plus",
    0x0420: "mode1-nxp-any",
    0x0421: "mode1-icode-sli",
    0x0430: "mode1-st-any",
    0x0431: "mode1-lri64",
    0x0432: "mode1-lri512",
    0x0440: "mode1-em-any",
    0x0441: "mode1-em4006",
    0x0442: "mode1-em4034",
    0x0443: "mode1-em4035",
    0x0444: "mode1-em4135",
    0x0450: "mode1-infineon-any",
    0x0451: "mode1-my-d-2k",
    0x0452: "mode1-my-d-2ks",
    0x0453: "mode1-my-d-10k",
    0x0454: "mode1-my-d-10ks",
    0x0500: "mode1-extended-any",
    0x0510: "mode1-extended-tagsys-any",
    0x0511: "mode1-extended-tagsys",
    0x0600: "mode2-any",
    0x0610: "mode2-infineon-any",
    0x0611: "infineon-pjm",
    0x0700: "iso18092-any",
    0x0800: "iso21481-any",
    0x0900: "hf-proprietary-any",
    0x0901: "tagit-hf",
    0x0902: "icode1",
    0x0903: "icode-ics10",
    0x0904: "lto-nxp",
    0x0905: "lto-atmel",
    0x0906: "felica",
    0x0907: "picotag-2k",
    0x0908: "picotag-16k",
    0x0909: "picotag-2ks",
    0x0910: "picotag-16ks",
    0x0911: "iclass",
    0x0912: "gemwave-c210",
    0x0913: "gemwave-c220",
    0x0914: "gemwave-c240",
    0x0915: "sr176",
    0x0917: "icode-uid",
    0x8100: "epc-gen1-any",
    0x8200: "epc-gen2-any",
    0x8251: "higgs",
    0x8300: "iso18000-6b-any",
    0x8310: "iso18000-6b-nxp-any",
    0x8311: "ucode-1.19",
    0x8321: "mb97r8010",
    0x8322: "mb97r8020",
    0x8500: "em-ipx-any",
    0x8510: "em4x22-any",
    0x8512: "em4122",
    0x8520: "em4x44-any",
    0x8525: "em4444",
}
CODES = {name: code for code, name in NAMES.items()}

# The type that selects one whole family.
OF_FAMILY = {
    Family.ISO15693: 0x0100,
    Family.ISO14443A: 0x0200,
    Family.ISO14443B: 0x0300,
    Family.EPC_GEN2: 0x8200,
}
_FAMILY_BY_AIR_INTERFACE = {code >> 8: family for family, code in OF_FAMILY.items()}
_FAMILY_BY_AIR_INTERFACE[0x04] = Family.ISO15693  # ISO 18000-3 mode 1 is the same interface
_FAMILY_BY_CHIP = {
    0x0901: Family.TAGIT,
    **dict.fromkeys((*PLAIN_PICOTAGS, 0x0909, 0x0910), Family.PICOTAG),
}
WITH_BLOCKS = (0x0200, 0x0210, ULTRALIGHT, CLASSIC_1K, CLASSIC_4K)  # of ISO 14443A
_SAK = {ULTRALIGHT: 0x00, CLASSIC_1K: 0x08, CLASSIC_4K: 0x18, DESFIRE: 0x20, 0x0215: 0x20}
_ID_LENGTHS = {Family.ISO15693: (8,), Family.ISO14443A: (4, 7, 10)}
_LONGEST_ID = 62  # an EPC of 31 words


@dataclass(frozen=True, slots=True)
class Address:
    """A tag as the reader named it, which is how it wants it back."""

    tag_type: int
    tid: bytes
    card: object = None  # the family's own `detail`


def family_of(tag_type: int) -> Family:
    by_interface = _FAMILY_BY_AIR_INTERFACE.get(tag_type >> 8, Family.UNKNOWN)
    return _FAMILY_BY_CHIP.get(tag_type, by_interface)


def sighting(tag_type: int, tid: bytes, type_a_reversed: bool = False) -> Sighting | None:
    """None for an id that no tag of this type has."""
    family = family_of(tag_type)
    if len(tid) not in _ID_LENGTHS.get(family, range(1, _LONGEST_ID + 1)):
        return None
    name = NAMES.get(tag_type, "any")
    chip = None if name.endswith("any") else name
    if family is Family.ISO15693:
        seen = chips.sighting(tid[::-1] if tid[-1] == 0xE0 != tid[0] else tid)
    elif family is Family.ISO14443A:
        seen = cards.sighting_a(tid[::-1] if type_a_reversed else tid, _SAK.get(tag_type))
        if tag_type == DESFIRE or tag_type not in _SAK:
            seen = replace(seen, chip=chip)
    else:
        seen = Sighting(family, tid, chip=chip)
    return replace(seen, detail=Address(tag_type, tid, seen.detail))
