"""Wrap a message that could not be used."""

import base64

from stream.daemon.outbox import Message
from stream.messages import DeadLetter, encode

PART = 120_000  # characters; escaping makes each at most six bytes, and brokers take 1 MB


def dead_letters(
    topic: str, partition: int, offset: int, message: Message, cause: str
) -> list[Message]:
    """Return the message whole, with its cause: as text if it is UTF-8, and else in base64."""
    try:
        key, value = (None if part is None else part.decode() for part in message)
        letter = DeadLetter(topic, partition, offset, cause, key, value, "utf-8")
    except UnicodeDecodeError:
        key, value = (None if part is None else base64.b64encode(part).decode() for part in message)
        letter = DeadLetter(topic, partition, offset, cause, key, value, "base64")
    routing = (message[0] or topic.encode())[:1024]
    letter.parts = max(-(-len(text or "") // (PART // 2)) for text in (key, value, "."))
    if len(key or "") + len(value or "") <= PART:
        letter.parts = 1
        return [(routing, encode(letter))]
    letters: list[Message] = []
    for letter.part in range(1, letter.parts + 1):
        span = slice((letter.part - 1) * PART // 2, letter.part * PART // 2)
        letter.key, letter.value = key and key[span], value and value[span]
        letters.append((routing, encode(letter)))
    return letters
