import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import stream

ROOT = Path(stream.__file__).parent
# A folder imports only from those in later tiers, and from the files at the top.
TIERS = [
    {"compat"},
    {"cli"},
    {"console", "daemon", "lab"},
    {"database"},
    {"kafka", "files", "planning"},
    {"relations"},
    {"cleaning", "state_of_charge"},
    {"models"},
]
TIER = {folder: tier for tier, folders in enumerate(TIERS) for folder in folders}
FOLDERS = sorted(path.parent for path in ROOT.rglob("__init__.py"))


def imports():
    """Yield (importer, imported) as paths within `stream`, wherever in a file the import is."""
    for path in sorted(set(ROOT.rglob("*.py")) - {ROOT / "__init__.py", ROOT / "__main__.py"}):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for top, *parts in (name.split(".") for name in names):
                if top == "stream" and parts and ROOT.joinpath(*parts).with_suffix(".py").exists():
                    yield path.relative_to(ROOT).with_suffix("").parts, tuple(parts)


def test_every_folder_has_a_tier():
    assert {folder.name for folder in FOLDERS if folder.parent == ROOT} == set(TIER)


def test_imports_run_one_way():
    assert [
        (importer, imported)
        for importer, imported in imports()
        if importer[0] != imported[0]
        and TIER.get(imported[0], len(TIERS) + 1) <= TIER.get(importer[0], len(TIERS))
    ] == []


def test_no_folder_has_a_cycle_among_its_files_and_folders():
    needs = defaultdict(set)
    for importer, imported in imports():
        depth = next(at for at, part in enumerate(importer) if part != imported[at]) + 1
        needs["/".join(importer[:depth])].add("/".join(imported[:depth]))
    assert len(list(TopologicalSorter(needs).static_order())) > 100  # it raises on a cycle


@pytest.mark.parametrize("folder", FOLDERS[1:], ids=lambda folder: folder.name)
def test_a_folder_says_what_belongs_in_it(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))


def test_commands_that_do_not_need_torch_do_not_import_it(tmp_path):
    script = """
import sys
from stream.cli.main import main
assert "numpy" not in sys.modules
for line in ("simulate fleet --hours 0.1 -o f.csv", "soc f.csv -o s.csv",
             "simulate load --days 9 --faults 0.3 -o l.csv", "clean l.csv -o c.csv"):
    assert main(line.split()) == 0
assert "bert_pin" in open("c.csv").read()
print("torch" in sys.modules)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        == "False\n"
    )


def test_the_shipped_weights_are_small_safetensors_files():
    files = sorted((ROOT / "weights").iterdir())
    assert [file.name for file in files] == [
        "forecast.safetensors",
        "inpaint.safetensors",
        "power_limits.safetensors",
        "soc.safetensors",
    ]
    assert sum(file.stat().st_size for file in files) < 10e6
