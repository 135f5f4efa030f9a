"""The manual's examples work, and it names all that there is."""

import re
from pathlib import Path

import msgspec
import pytest

from stream import messages
from stream.daemon.metrics import registry_of
from stream.decoding import decode_readings
from stream.settings import FleetSettings, SeriesSettings, Settings, load_settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readmes_file_commands_run(gridsieve, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in blocks("README.md", "sh")[1].splitlines():
        gridsieve(*line.split()[1:])
    assert {path.name for path in tmp_path.iterdir()} >= {"clean.csv", "alerts.jsonl", "soc.csv"}


def test_the_example_messages_have_the_real_fields():
    reading, *outputs = blocks("docs/topics.md", "json")
    assert decode_readings(reading.encode())[1] is None
    kinds = messages.Point, messages.Estimate, messages.Alert, messages.DeadLetter
    for text, kind in zip(outputs, kinds, strict=True):
        assert msgspec.json.decode(
            messages.encode(msgspec.json.decode(text, type=kind))
        ) == msgspec.json.decode(text)


def test_the_example_settings_load_and_every_setting_is_described(tmp_path):
    (path := tmp_path / "example.toml").write_text(*blocks("docs/settings.md", "toml"))
    assert load_settings(path, {}).for_fleet("north").devices == 1200
    named = set(re.findall(r"`\[*(\w+)]*`", (ROOT / "docs/settings.md").read_text()))
    assert {
        name
        for kind in (Settings, SeriesSettings, FleetSettings)
        for name in kind.__struct_fields__
    } <= named


def test_every_metric_is_described():
    named = set(
        re.findall(r"`(gridsieve_\w+?)(?:_total)?`", (ROOT / "docs/operation.md").read_text())
    )
    assert {
        family.name for family in registry_of([]).collect() if family.name.startswith("gridsieve")
    } == named


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings}
