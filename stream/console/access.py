"""Who may look, and who may edit. The console has no login of its own."""

from fnmatch import fnmatchcase
from ipaddress import ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

from aiohttp import web

from stream.errors import InputError
from stream.settings import Settings

PROXY_SETTINGS = ("console_proxy", "console_user_header", "console_url")


class User(NamedTuple):
    name: str | None
    may_edit: bool


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host_of(authority: str) -> str:
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


class Access:
    """Raises InputError for settings that would leave it open to a network."""

    def __init__(self, settings: Settings, login: str | None) -> None:
        self._settings, self._login = settings, login
        lacking = [name for name in PROXY_SETTINGS if not getattr(settings, name)]
        is_local = _is_loopback(settings.host) and len(lacking) == len(PROXY_SETTINGS)
        if lacking and not is_local:
            raise InputError(
                f"The console has no login. Behind a login proxy, as it must be on any host but "
                f"127.0.0.1, it needs the settings {', '.join(lacking)}. See docs/console.md."
            )
        try:
            self._proxies = [ip_network(each, strict=False) for each in settings.console_proxy]
        except ValueError as error:
            raise InputError(f"console_proxy takes addresses or networks: {error}.") from None
        public = urlsplit(settings.console_url or "")
        self._public = public.hostname, f"{public.scheme}://{public.netloc}".lower()

    def user_of(self, request: web.Request) -> User:
        """Raises HTTPForbidden. Another site's page can reach loopback too, through a browser."""
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if self._proxies:
            is_known, own = _host_of(host) == self._public[0], self._public[1]
        else:
            is_known, own = _is_loopback(_host_of(host)), f"http://{host}".lower()
        if not is_known:
            raise web.HTTPForbidden(text="The console does not answer under that host name.")
        if origin is not None and origin.lower() != own:
            raise web.HTTPForbidden(text="The console does not answer pages of other sites.")
        return self._behind_proxy(request) if self._proxies else User(self._login, True)

    def _behind_proxy(self, request: web.Request) -> User:
        peer = ip_address(request.remote or "::")
        peer = getattr(peer, "ipv4_mapped", None) or peer
        if not any(peer in network for network in self._proxies):
            raise web.HTTPForbidden(text="The console answers only its login proxy.")
        names = request.headers.getall(self._settings.console_user_header or "", [])
        if len(names) != 1 or not (name := names[0].strip()):
            raise web.HTTPForbidden(text="The login proxy has named no user, or more than one.")
        return User(name, any(fnmatchcase(name, each) for each in self._settings.console_editors))
