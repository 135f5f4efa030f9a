import pytest

from stream.errors import InputError
from stream.files import weights
from stream.files.output import write_csv

SOC = weights.SHIPPED / "soc.safetensors"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-100], "is damaged"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "checksum"),
        (lambda data: b"series,timestamp,value", "not a gridsieve model"),
        (lambda data: data.replace(rb"version\": 1", rb"version\": 9"), "model format 9. Upgrade"),
    ],
)
def test_a_damaged_model_is_refused_by_name(tmp_path, spoil, message):
    (path := tmp_path / "north.safetensors").write_bytes(spoil(SOC.read_bytes()))
    with pytest.raises(InputError, match=f"north.safetensors .*{message}"):
        weights.load_weights("soc", path)


def test_a_model_of_the_wrong_kind_is_refused():
    with pytest.raises(InputError, match="was made by `train soc`"):
        weights.load_weights("inpaint", SOC)


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ["a"], ([1 / n] for n in (2, 1, 0)))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
