import ast
import subprocess
import sys
from pathlib import Path

import pytest

import stream

ROOT = Path(stream.__file__).parent
MAY_IMPORT = {
    "models": set(),
    "pipeline": {"models"},
    "files": {"models", "pipeline"},
    "daemon": {"models", "pipeline", "files"},
    "lab": {"models", "pipeline", "files"},
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    nodes = (
        node
        for path in (ROOT / layer).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    )
    used = {
        f"{n.module}.".split(".")[1]
        for n in nodes
        if isinstance(n, ast.ImportFrom) and n.module.startswith("stream")
    }
    assert used & {"cli", *MAY_IMPORT} <= MAY_IMPORT[layer] | {layer}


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


def test_the_shipped_weights_are_two_small_safetensors_files():
    files = sorted((ROOT / "weights").iterdir())
    assert [file.name for file in files] == ["inpaint.safetensors", "soc.safetensors"]
    assert sum(file.stat().st_size for file in files) < 10e6
