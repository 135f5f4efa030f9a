"""Who may look, and who may edit. The test itself stands where the login proxy would."""

import pytest

from stream.console.access import Access
from stream.errors import InputError
from stream.settings import Settings
from tests.desk import serving

EDIT = {"action": "accept", "stretches": [{"series": "a", "start": "2026-01-05T00:00:00Z"}]}
PROXIED = {
    "console_proxy": ("127.0.0.1",),
    "console_user_header": "X-User",
    "console_url": "https://review.example",
    "console_editors": ("editor-*",),
}


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/grid.db"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "review.example"])
@pytest.mark.parametrize("lacking", ["console_proxy", "console_user_header", "console_url"])
def test_beyond_loopback_it_needs_all_the_proxys_settings(host, lacking):
    given = {name: value for name, value in PROXIED.items() if name != lacking}
    with pytest.raises(InputError, match=f"needs the settings {lacking}"):
        Access(Settings(host=host, **given), None)
    with pytest.raises(InputError, match="has no login"):
        Access(Settings(host=host), None)


def test_on_loopback_it_refuses_a_foreign_host_or_origin_and_a_form(url):
    with serving(url) as ask:
        for route in ("", "api/cases"):
            ask(route, Host="localhost:9000")  # through a tunnel
            ask(route, status=403, Host="review.example")
            ask(route, status=403, Host="127.0.0.1.review.example")
        for origin in ("https://review.example", "null", "http://127.0.0.1:1"):
            ask("api/edit", EDIT, 403, Origin=origin)
        ask("api/edit", EDIT, 415, **{"Content-Type": "text/plain"})
        assert ask("api/audit") == []
        ask("api/edit", EDIT, Origin=ask.url[:-1], **{"X-User": "someone else"})
        assert [each["by"] for each in ask("api/audit")] == ["reviewer"]


def test_behind_a_proxy_its_user_signs_the_edit_and_a_viewer_only_looks(url):
    def user(name):
        return {"Host": "review.example", "Origin": "https://review.example", "X-User": name}

    with serving(url, **PROXIED) as ask:
        ask("api/cases", status=403, Host="review.example")
        ask("api/cases", status=403, **user("editor-1") | {"Host": "127.0.0.1"})
        assert ask("api/session", **user("viewer-1"))["may_edit"] is False
        for route, body in (("edit", EDIT), ("preview", EDIT), ("undo", [])):
            ask(f"api/{route}", body, 403, **user("viewer-1"))
        ask("api/edit", EDIT | {"by": "someone else"}, **user("editor-1"))
        assert [each["by"] for each in ask("api/audit", **user("viewer-1"))] == ["editor-1"]
    with serving(url, **PROXIED | {"console_proxy": ("192.0.2.0/24",)}) as ask:
        assert "only its login proxy" in ask("api/cases", status=403, **user("editor-1"))


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("api/cases?state=odd", None, "filter is not understood"),
        ("api/cases?start=soon", None, "start"),
        ("api/cases?limit=-1", None, "whole number"),
        ("api/chart?series=a%00", None, "NUL"),
        ("api/edit", EDIT | {"action": "set"}, "needs a value"),
        ("api/edit", EDIT | {"stretches": []}, "not understood"),
        ("api/undo", [{"series": "a", "id": "none"}], "no such edit"),
    ],
)
def test_a_bad_request_is_told_its_cause(url, route, body, cause):
    with serving(url) as ask:
        assert cause in ask(route, body, 400)["error"]
