"""How every client reaches the broker: its addresses, TLS and SASL."""

import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kafka.errors import KafkaError

from stream.errors import BrokerError, InputError
from stream.settings import Secret, Settings

Broker = str | Settings
"""An address, or settings that may add TLS and SASL to one."""

CONNECT_SECONDS = 8
METADATA_SECONDS = 5  # within which a client notices that a topic has more partitions
# Probing for the newest protocol fails on the embedded broker. Every Kafka since 2.3 speaks this.
PROTOCOL = (2, 3)


def servers(broker: str) -> list[str]:
    """Return `host:port` for each address in a comma-separated list.

    >>> servers("kafka://a, b:19092")
    ['a:9092', 'b:19092']
    """
    if "@" in broker:  # what comes before it may be a password, so it is not repeated
        raise InputError("A broker address takes no login. Set sasl_username and sasl_password.")
    found = []
    for address in broker.split(","):
        address = address.strip().rpartition("://")[2]
        host, _, port = (
            address if ":" in address.rpartition("]")[2] else f"{address}:9092"
        ).rpartition(":")
        if not host or not port.isdecimal() or not 0 < int(port) < 65_536:
            raise InputError(f'"{broker}" is not a broker address. Write it as host:port.')
        found.append(f"{host}:{port}")
    return found


def settings_of(broker: Broker) -> Settings:
    return broker if isinstance(broker, Settings) else Settings(broker=broker)


def _context(settings: Settings, *, trusts_system: bool) -> ssl.SSLContext:
    name = "tls_ca"
    try:
        context = ssl.create_default_context(cafile=None if trusts_system else settings.tls_ca)
        if trusts_system and settings.tls_ca:
            context.load_verify_locations(settings.tls_ca)
        if settings.tls_cert:
            name = "tls_cert, tls_key or tls_key_password"
            password = settings.tls_key_password or ""  # None would ask at the terminal
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password)
    except OSError as error:
        raise InputError(f"The setting {name} cannot be used: {error.strerror}.") from None
    return context


def _tls(settings: Settings) -> ssl.SSLContext | None:
    is_wanted = settings.tls or settings.tls_ca or settings.tls_cert
    return _context(settings, trusts_system=False) if is_wanted else None


def https_context(settings: Settings) -> ssl.SSLContext:
    """Return TLS for a service beside the broker, whose authority may be a public one."""
    return _context(settings, trusts_system=True)


def _password(settings: Settings) -> str | None:
    if not (path := settings.sasl_password_file):
        return settings.sasl_password
    try:
        return Secret(Path(path).read_text("utf-8-sig").rstrip("\r\n"))
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", "not UTF-8 text")
        raise InputError(f"sasl_password_file {path}: {cause}.") from None


def access(broker: Broker) -> dict[str, Any]:
    """Return the arguments that kafka-python's and aiokafka's clients have in common."""
    settings = settings_of(broker)
    context, password = _tls(settings), _password(settings)
    options: dict[str, Any] = {
        "bootstrap_servers": servers(settings.broker),
        "client_id": "gridsieve",
        "security_protocol": "SSL" if context else "PLAINTEXT",
        "ssl_context": context,
    }
    login = settings.sasl_mechanism, settings.sasl_username, password
    if not any(login):
        return options
    if not all(login):
        raise InputError("SASL needs all of sasl_mechanism, sasl_username and sasl_password.")
    names = "sasl_mechanism", "sasl_plain_username", "sasl_plain_password"
    options["security_protocol"] = f"SASL_{options['security_protocol']}"
    return options | dict(zip(names, login, strict=True))


def connection(broker: Broker) -> dict[str, Any]:
    """Return the arguments that every kafka-python client takes."""
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # failures are raised, and said once
    timeout = CONNECT_SECONDS * 1000
    return access(broker) | {"api_version": PROTOCOL, "bootstrap_timeout_ms": timeout}


@contextmanager
def broker_errors(broker: Broker) -> Iterator[None]:
    """Turn kafka-python's errors into BrokerError."""
    try:
        yield
    except KafkaError as error:
        raise BrokerError(
            f"Kafka at {settings_of(broker).broker} cannot be reached or refused a request "
            f"({error}). Is it running, and are the address and any TLS and SASL settings right?"
        ) from None
