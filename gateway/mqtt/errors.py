"""What can go wrong with a broker, in words that name the cure."""

import socket
import ssl


class BrokerError(Exception):
    """The message names the cause and, where there is one, the cure."""


class HungUp(BrokerError):
    """The broker ended the connection, perhaps because of a message that we sent."""


class Version5Refused(BrokerError):
    """The broker said that it does not speak this version."""


class NoAnswer(BrokerError):
    """The broker hung up or fell silent, as one without MQTT 5 might, or one that is starting."""


def explain_failure(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return (
                f"its certificate is not trusted ({error.verify_message.rstrip('.')}). "
                "Check mqtt.ca_file and mqtt.host, and this machine's clock."
            )
        case ssl.SSLError() | ConnectionResetError():
            cause = getattr(error, "reason", None) or "connection reset"
            return f"TLS failed ({cause.lower()}). Check mqtt.port, mqtt.tls and mqtt.cert_file."
        case socket.gaierror() | ValueError():
            return "the host name is unknown. Check mqtt.host."
        case ConnectionRefusedError():
            return "connection refused. Start the broker, or check mqtt.host and mqtt.port."
    cause = getattr(error, "strerror", None) or "timed out"
    return f"{cause.lower()}. Check mqtt.host and the network."
