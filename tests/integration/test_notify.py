"""From `alerts` to a person, through the real Alertmanager."""

import asyncio
import socket
import time
from contextlib import closing

from stream import messages
from stream.daemon.roles.notify import alertmanager as client
from stream.daemon.roles.notify.episodes import VERSION, Episode
from stream.kafka.sender import Sender
from stream.kafka.topics import create_topics
from stream.messages import Alert, encode
from stream.settings import Settings
from tests.integration.rig import apache_only, metric
from tests.integration.rights import grant

START = 1_772_366_400  # long ago, as after a late delivery


def test_a_hung_peer_holds_up_no_other(alertmanager, monkeypatch):
    async def post(url):
        with closing(client.Alertmanager(Settings(alertmanager_url=url))) as cluster:
            for name in "ab":
                episode = Episode(VERSION, Alert.firing(name, "stuck", START, "It froze"), 0, 0)
                assert await cluster.post([episode], time.time())

    for limit in ("TIMEOUT_SECONDS", "RESEND_SECONDS"):  # so that waiting for it would never end
        monkeypatch.setattr(client, limit, 86_400)
    with socket.create_server(("127.0.0.1", 0)) as hung:
        asyncio.run(post(f"http://127.0.0.1:{hung.getsockname()[1]},{alertmanager.url}"))
    assert alertmanager.firing() == {("a", "stuck"), ("b", "stuck")}


@apache_only
def test_an_outage_is_one_notification_and_no_restart_loses_an_episode(rig, kafka, alertmanager):
    def send(alerts):
        with Sender(rig.broker) as sender:
            for alert in alerts:
                sender.send(rig.prefix + messages.ALERTS, alert.source, encode(alert))

    def start():
        return rig.start(
            "notify",
            alertmanager_url=alertmanager.url.replace("//", "//sieve:hush@"),
            alertmanager_hold_seconds=6,
            checkpoint_seconds=0.2,
            instance_id="only",  # so that it need not wait for its predecessor's session
            **login,
        )

    outage = [
        Alert.firing(f"meter-{n}", "stale" if n % 2 else "dropout", START, "Nothing flows")
        for n in range(300)
    ]
    down = {(alert.source, alert.kind) for alert in outage}
    create_topics(Settings(broker=rig.broker, prefix=rig.prefix, roles=("notify",)))
    login = grant(kafka, rig, "soc", ["notify"])
    daemon = start()
    send([*outage, Alert.firing("meter-0", "spike", START, "It jumped", "info")])
    rig.until(alertmanager.notified, down)
    rig.until(lambda: len(alertmanager.chat), 1)
    (shown,) = alertmanager.chat[0]["attachments"]
    assert shown["title"].startswith("[FIRING:300] meter-")
    assert shown["text"].count(": Nothing flows\n") == 50
    counted = {"alertname": "GridsieveSeriesSilent", "severity": "warning"}
    alertmanager.ask("/api/v2/alerts", [{"labels": counted}])
    assert [a["labels"] for a in alertmanager.ask("/api/v2/alerts?active=false")] == [counted]
    (notification,) = alertmanager.notifications
    assert {a["annotations"]["start"] < a["startsAt"] for a in notification["alerts"]} == {True}

    # An episode comes and goes while Alertmanager is away, and then the daemon dies too.
    alertmanager.stop()
    brief = Alert.firing("north", "soc_low", START, "It is at 0.29")
    send([brief, brief.resolved(START + 60)])
    rig.until(lambda: sum(kafka.commits(f"{rig.prefix}gridsieve.notify")), 303)
    rig.until(lambda: "takes no alerts now" in daemon.log)
    assert metric(daemon, "gridsieve_ready") == 1
    daemon.process.kill()
    alertmanager.start()
    successor = start()
    rig.until(lambda: down <= alertmanager.firing())
    rig.until(lambda: ("north", "soc_low") in alertmanager.notified())

    send([alert.resolved(START + 900) for alert in outage])
    rig.until(alertmanager.firing, {("meter-0", "spike")})
    rig.until(lambda: alertmanager.notified("resolved"), down | {("north", "soc_low")})
    assert successor.stop() == 0
    assert "hush" not in daemon.log + successor.log
