"""The protocol's flags, commands and response codes."""

from enum import IntEnum, IntFlag

FAILED = 0x8000  # a command's own failure is its code with this bit


class Flag(IntFlag):
    NONE = 0
    LOOP = 0x0001
    INVENTORY = 0x0002
    LOCK = 0x0004
    RF = 0x0008
    AFI = 0x0010
    CRC = 0x0020
    TID = 0x0040
    RID = 0x0080
    SESSION = 0x0400
    DATA = 0x0800


class Command(IntEnum):
    SELECT_TAG = 0x0101
    READ_TAG_DATA = 0x0102
    WRITE_TAG_DATA = 0x0103
    ACTIVATE_TAG_TYPE = 0x0104
    DEACTIVATE_TAG_TYPE = 0x0105
    SET_TAG_TO_READER_DATA_RATE = 0x0106
    GET_TAG_INFO = 0x0107
    GET_LOCK_STATUS = 0x0108
    KILL_TAG = 0x0109
    REVIVE_TAG = 0x010A
    ERASE_TAG = 0x010B
    FORMAT_TAG = 0x010C
    SET_READER_TO_TAG_DATA_RATE = 0x010D
    # The manual has 010E and 010F, but the vendor's libraries send these.
    READ_TAG_CONFIGURATION = 0x0110
    WRITE_TAG_CONFIGURATION = 0x0111
    AUTHENTICATE_TAG = 0x0201
    SEND_TAG_PASSWORD = 0x0202
    INITIALIZE_SECURE_MEMORY = 0x0203
    SETUP_SECURE_MEMORY = 0x0204
    GET_APPLICATION_IDS = 0x0301
    SELECT_APPLICATION = 0x0302
    CREATE_APPLICATION = 0x0303
    DELETE_APPLICATION = 0x0304
    GET_FILE_IDS = 0x0401
    CREATE_FILE = 0x0403
    GET_FILE_SETTINGS = 0x0404
    CHANGE_FILE_SETTINGS = 0x0405
    READ_FILE = 0x0406
    WRITE_FILE = 0x0407
    DELETE_FILE = 0x0408
    CLEAR_FILE = 0x0409
    INCREMENT_VALUE_FILE = 0x040A
    DECREMENT_VALUE_FILE = 0x040B
    LIMITED_CREDIT_VALUE_FILE = 0x040C
    GET_VALUE = 0x040D
    COMMIT_TRANSACTION = 0x040E
    ABORT_TRANSACTION = 0x040F
    READ_RECORDS = 0x0410
    WRITE_RECORD = 0x0411
    CHANGE_KEY_SETTINGS = 0x0412
    GET_KEY_SETTINGS = 0x0413
    GET_KEY_VERSION = 0x0414
    CHANGE_KEY = 0x0415
    ENABLE_EAS = 0x0501
    DISABLE_EAS = 0x0502
    SCAN_EAS = 0x0503
    WRITE_AFI = 0x0504
    READ_AFI = 0x0505
    WRITE_DSFID = 0x0506
    READ_DSFID = 0x0507
    CREDIT_VALUE = 0x0508
    DEBIT_VALUE = 0x0509
    STORE_KEY = 0x0601
    LOAD_KEY = 0x0602
    LOAD_DEFAULTS = 0x1101
    RESET_DEVICE = 0x1102
    BOOTLOAD = 0x1103
    READ_SYSTEM_PARAMETER = 0x1201
    WRITE_SYSTEM_PARAMETER = 0x1202
    STORE_DEFAULT_SYSTEM_PARAMETER = 0x1301
    RETRIEVE_DEFAULT_SYSTEM_PARAMETER = 0x1302
    AUTHENTICATE_READER = 0x1401
    ENABLE_DEBUG = 0x1402
    DISABLE_DEBUG = 0x1403
    GET_DEBUG_MESSAGES = 0x1404
    ENTER_PAYMENT_SCAN_MODE = 0x1405


class Status(IntEnum):
    """The response codes that are not a command's own pass or fail."""

    LOOP_ENTERED = 0x01C1
    INVALID_TAG_TYPE = 0x8001
    NO_TAG_IN_FIELD = 0x8002
    COLLISION_DETECTED = 0x8003
    TAG_DATA_INTEGRITY_CHECK_FAILED = 0x8004
    TAG_BLOCKS_LOCKED = 0x8005
    NOT_AUTHENTICATED = 0x8006
    SPECIFIED_TAG_NOT_IN_FIELD = 0x8007
    TAG_TO_READER_DATA_RATE_NOT_SUPPORTED = 0x800B
    READER_TO_TAG_DATA_RATE_NOT_SUPPORTED = 0x800C
    DECRYPT_TAG_DATA_FAIL = 0x800D
    INVALID_SIGNATURE = 0x800E
    INVALID_KEY_FOR_AUTHENTICATION = 0x800F
    NO_APPLICATION_PRESENT = 0x8010
    FILE_NOT_FOUND = 0x8011
    NO_FILE_SELECTED = 0x8012
    INVALID_KEY_NUMBER = 0x8013
    INVALID_KEY_LENGTH = 0x8014
    INVENTORY_COMPLETE = 0x810F
    LOOP_EXITED = 0x81C1
    UNKNOWN_ERROR = 0x9001
    INVALID_COMMAND = 0x9002
    INVALID_CRC = 0x9003
    INVALID_MESSAGE_LENGTH = 0x9004
    INVALID_ADDRESS = 0x9005
    INVALID_FLAGS = 0x9006
    INVALID_ASCII_BYTE = 0x9007
    INVALID_NUMBER_OF_BLOCKS = 0x9008
    INVALID_DATA_LENGTH = 0x9009
    NO_ANTENNA_DETECTED = 0x900F
    INVALID_ENCODING = 0x9010
    INVALID_ARGUMENT = 0x9011
    INVALID_SESSION = 0x9012
    COMMAND_NOT_IMPLEMENTED = 0x9013


_COMMANDS = {command.value: command.name.lower() for command in Command}
_COMMANDS |= {0x010E: "read_tag_configuration", 0x010F: "write_tag_configuration"}
_NAMES = {
    **{code: f"{name}_pass" for code, name in _COMMANDS.items()},
    **{code | FAILED: f"{name}_fail" for code, name in _COMMANDS.items()},
    **{status.value: status.name.lower() for status in Status},
}


def is_general_error(code: int) -> bool:
    """Whether any command can get this code."""
    return code >> 8 in (0x80, 0x90)


def response_name(code: int) -> str:
    return _NAMES.get(code, "unknown_response")


def describe(code: int | None) -> str:
    """Such as "no antenna detected (900F)"."""
    return f"{response_name(code or 0).replace('_', ' ')} ({code or 0:04X})"
