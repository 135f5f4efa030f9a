"""The daemon's peers, which parse each message's JSON and write it out again.

Usage: pass_through.py quix|faust BROKER SOURCE TARGET
"""

import asyncio
import sys


def with_quix(broker, source, target):
    from quixstreams import Application

    app = Application(broker, consumer_group=target, auto_offset_reset="earliest", loglevel="ERROR")
    app.dataframe(app.topic(source, value_deserializer="json")).to_topic(
        app.topic(target, value_serializer="json")
    )
    app.run()


async def with_faust(broker, source, target):
    import faust

    app = faust.App(target, broker=f"kafka://{broker}", web_enabled=False, topic_partitions=4)
    copies = app.topic(target)

    @app.agent(app.topic(source))
    async def copy(stream):
        async for key, value in stream.items():
            await copies.send(key=key, value=value)

    await app.start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    peer, *arguments = sys.argv[1:]
    with_quix(*arguments) if peer == "quix" else asyncio.run(with_faust(*arguments))
