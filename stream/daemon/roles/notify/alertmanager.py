"""Episodes as Alertmanager's alerts, and the client that posts them."""

import asyncio
import logging
import ssl
from collections.abc import Sequence
from urllib.parse import unquote, urlsplit

import aiohttp

from stream.daemon.roles.notify.episodes import RESEND_SECONDS, Episode
from stream.errors import InputError
from stream.kafka.connection import https_context
from stream.messages import encode
from stream.settings import Settings
from stream.timestamps import iso, to_datetime

log = logging.getLogger(__name__)
VALID_SECONDS = 900  # a firing alert outlives a restart of the daemon that is shorter than this
TIMEOUT_SECONDS = 10
FLEET_KINDS = ("soc_low", "soc_high", "bad_ticks")


def to_alert(episode: Episode, prefix: str, now: float) -> dict[str, object]:
    """`startsAt` is not the episode's own start: Alertmanager skips `group_wait` for an alert that
    began long ago, and would announce the first series of a wide outage alone. Of the starts that
    it is sent, it keeps the earliest.
    """
    alert = episode.alert
    is_fleet = (alert.kind, alert.severity) == ("stale", "critical") or alert.kind in FLEET_KINDS
    labels = {
        "alertname": "GridsieveEpisode",
        "fleet" if is_fleet else "series": alert.source,
        "kind": alert.kind,
        "severity": alert.severity,
    }
    annotations = {
        "summary": f"{alert.source}: {alert.message}",
        "id": alert.id,
        "start": iso(alert.start),
    }
    ends = episode.ends if alert.state == "resolved" and episode.ends else now + VALID_SECONDS
    return {
        "labels": labels | ({"prefix": prefix} if prefix else {}),
        "annotations": annotations | ({"end": iso(alert.end)} if alert.end else {}),
        "startsAt": to_datetime(now if ends > now else min(episode.told or ends, ends)),
        "endsAt": to_datetime(ends),
    }


class _Server:
    """`url` has no login, so it may be printed."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url.strip())
            rest = parts.path + parts.query + parts.fragment  # a bare / in a password spills here
            if not (parts.scheme in ("http", "https") and parts.hostname) or "@" in rest:
                raise ValueError
            parts.port  # noqa: B018 (it raises unless it is a number)
            login = unquote(parts.username or ""), unquote(parts.password or "")
            basic = aiohttp.BasicAuth(*login, "utf-8").encode()
        except ValueError:
            raise InputError(
                "alertmanager_url is not like http://host:9093. "
                "In a password, write / as %2F and a comma as %2C."
            ) from None
        self.url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        self._headers = {"Content-Type": "application/json"}
        self._headers |= {"Authorization": basic} if any(login) else {}
        self._trouble: str | None = None
        self._turn = asyncio.Lock()  # or an alert's end could overtake its start

    async def post(self, tls: ssl.SSLContext, body: bytes) -> bool:
        """Wait for the earlier posts, but not past the time at which all is sent again anyway."""
        route, trouble = f"{self.url}/api/v2/alerts", None
        try:
            async with (
                asyncio.timeout(RESEND_SECONDS),
                self._turn,
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT_SECONDS)) as session,
                # A proxy's redirect to its login page would end in a 200.
                session.post(
                    route, data=body, headers=self._headers, allow_redirects=False, ssl=tls
                ) as answer,
            ):
                if answer.status // 100 != 2:
                    words = " ".join((await answer.text(errors="replace")).split())
                    trouble = f"HTTP {answer.status} {words[:200]}"
        except (aiohttp.ClientError, TimeoutError) as error:
            trouble = str(error) or type(error).__name__
        if trouble and not self._trouble:
            log.warning("Alertmanager at %s takes no alerts now: %s", self.url, trouble)
        elif self._trouble and not trouble:
            log.info("Alertmanager at %s takes alerts again", self.url)
        self._trouble = trouble
        return not trouble


def read_servers(settings: Settings) -> list[_Server]:
    if not settings.alertmanager_url:
        raise InputError("The role notify needs alertmanager_url, such as http://host:9093.")
    return [_Server(url) for url in settings.alertmanager_url.split(",")]


class Alertmanager:
    """One server, or all those of a cluster, which drops the repeats itself."""

    def __init__(self, settings: Settings) -> None:
        self._servers = read_servers(settings)
        self._prefix, self._tls = settings.prefix, https_context(settings)
        self._posts: set[asyncio.Task[bool]] = set()

    async def post(self, episodes: Sequence[Episode], now: float) -> bool:
        """Return whether any server took them, as soon as one has. The others go on meanwhile."""
        body = encode([to_alert(episode, self._prefix, now) for episode in episodes])
        posts = [asyncio.create_task(server.post(self._tls, body)) for server in self._servers]
        self._posts = {post for post in self._posts if not post.done()} | set(posts)
        for post in asyncio.as_completed(posts):
            if await post:
                return True
        return False

    def close(self) -> None:
        for post in self._posts:
            post.cancel()
