"""TLS towards the broker."""

import ssl

from gateway.mqtt.errors import BrokerError
from gateway.mqtt.settings import MqttSettings


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        # Python 3.13 made this the default, and it refuses most home-made authorities.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if settings.cert_file:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise BrokerError(
            f"a TLS file cannot be used ({error.strerror}). mqtt.ca_file, cert_file and key_file "
            "must be PEM, and the key must fit the certificate and have no passphrase."
        ) from error
    if not settings.tls_verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
