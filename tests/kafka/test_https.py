"""The services beside the broker may ask for the client's certificate too."""

import asyncio
import ssl

import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from stream.daemon.roles.notify.alertmanager import Alertmanager
from stream.kafka.registry import Registry
from stream.settings import Settings


async def ask_alertmanager(url, **tls):
    return await Alertmanager(Settings(alertmanager_url=url, **tls)).post([], 0)


async def ask_registry(url, **tls):
    registry, payload = Registry(Settings(registry=url, **tls)), b"\0\0\0\0\1\1"
    await registry.fetch_for([payload])
    return registry.parse(payload)


@pytest.mark.parametrize("ask", [ask_alertmanager, ask_registry])
def test_the_clients_certificate_is_offered(tmp_path, ask):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(ca := str(tmp_path / "ca.pem"))
    own = authority.issue_cert("sieve.example").private_key_and_cert_chain_pem
    own.write_to_path(cert := str(tmp_path / "own.pem"))

    async def answer(_):
        return web.json_response({"schema": '"boolean"'})

    async def run():
        await (server := RawTestServer(answer)).start_server(ssl=context)
        async with server:
            return await ask(f"https://127.0.0.1:{server.port}", tls_ca=ca, tls_cert=cert)

    assert asyncio.run(run()) is True
