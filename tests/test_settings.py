import pytest

from stream.configuration import load_settings
from stream.errors import InputError


@pytest.fixture
def load(tmp_path):
    def load(text, environ=None, **flags):
        (path := tmp_path / "gridsieve.toml").write_text(text)
        return load_settings(path, environ or {}, **flags)

    return load


def test_a_flag_beats_a_variable_which_beats_the_file():
    assert load_settings(environ={"GRIDSIEVE_PORT": "2"}, port=3).port == 3


def test_variables_are_typed(load):
    settings = load(
        'port = 1\nprefix = "a."',
        {"GRIDSIEVE_PORT": "2", "GRIDSIEVE_ROLES": "clean, soc"},
        port=None,
    )
    assert (settings.port, settings.prefix, settings.roles) == (2, "a.", ("clean", "soc"))


def test_the_first_matching_pattern_applies(load):
    settings = load('[[series]]\nmatch = "pv-*"\nmin = 0\n[[series]]\nmax = 9')
    assert [(s.min, s.max) for s in map(settings.for_series, ("pv-1", "feeder"))] == [
        (0, None),
        (None, 9),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('brokers = "a:1"', 'no setting "brokers". Did you mean "broker"'),
        ("[[series]]\nsensitivty = 2", 'Did you mean "sensitivity"'),
        ("[[series]]\nstep = 7", "step is in seconds"),
        ('[[series]]\ntimezone = "Mars/Base"', "not a time zone"),
        ("[[series]]\nmin = 2\nmax = 1", "must be below max"),
        ('roles = ["cleaner"]', "The roles are clean, inpaint, soc"),
        ("port = ", "not valid TOML"),
        ('[input]\nvalu = "kw"', 'Did you mean "value"'),
        ('[input]\nformat = "telegraph"', "It is one of json, telegraf, connect, avro"),
        ('[[series]]\nbroker = "a:1"', "Move it above the first table"),
        ('[[input]]\n[[input]]\nvalu = "kw"', 'Did you mean "value"'),
        ('[[input]]\nformat = "csv"', r"input\[0].format.* one of json"),
        ('[input]\nvalue = "kw"\nchannels = ["kvar"]', "value or channels"),
        ('[input]\nchannels = ["a.kw", "b.kw"]', "two channels end alike"),
        ("sasl_password = 1234", "Expected text in quotes"),
    ],
)
def test_a_bad_setting_is_refused_by_name(load, text, message):
    with pytest.raises(InputError, match=f"gridsieve.toml: .*{message}"):
        load(text)


def test_a_mistyped_variable_is_refused_but_those_of_kubernetes_are_not():
    others = {"GRIDSIEVE_SERVICE_HOST": "10.0.0.1", "GRIDSIEVE_PORT": "tcp://10.0.0.1:8066"}
    assert load_settings(environ=others).port == 8066
    with pytest.raises(InputError, match="Did you mean GRIDSIEVE_BROKER"):
        load_settings(environ={"GRIDSIEVE_BROKERS": "a:1"})


def test_listed_inputs_are_relayed_and_a_single_table_is_read_directly(load):
    table = 'topic = "ami"\nchannels = {kw = "p"}\n'
    single, listed = load(f"[input]\n{table}"), load(f"[[input]]\n{table}[[input]]")
    assert (single.input.topic, single.active_roles) == ("ami", ("clean", "inpaint", "soc"))
    assert (listed.input.topic, listed.active_roles[-1]) == (None, "relay")
    assert {*listed.relayed} == {single.input}
    assert load('[[input]]\nvalue = "kw"') == load('[input]\nvalue = "kw"')


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ('value = "kw"', "with a topic of its own"),
        ('topic = "ami"', "list its values as channels"),
        ('topic = "east.load.clean"', "gridsieve's own"),
    ],
)
def test_inputs_that_cannot_be_joined_are_refused(load, second, message):
    with pytest.raises(InputError, match=message):
        load(f'[[input]]\ntopic = "ami"\n[[input]]\n{second}', prefix="east.")


def test_no_url_with_a_password_is_printed(load):
    assert "hush" not in repr(load('sink_url = "u:hush@a"\nalertmanager_url = "u:hush@a"'))


def test_the_file_may_be_named_by_a_string(tmp_path):
    (path := tmp_path / "c.toml").write_text("port = 7")
    assert load_settings(str(path), {}).port == 7
