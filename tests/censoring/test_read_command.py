"""The reading options of the command line."""

import inspect

import pytest
from typer.main import get_command

import lifetest as lt
from lifetest.presentation.cli import app
from lifetest.presentation.cli.data_source import sample_of
from lifetest.presentation.cli.reading_options import READING_OPTIONS


def sample_from(*arguments):
    command = get_command(app).commands["fit"]
    return sample_of(command.make_context("fit", list(map(str, arguments))).params)


def test_the_command_has_every_option_of_read():
    _, *options = inspect.signature(lt.read).parameters
    assert set(options) == {*READING_OPTIONS, "scheme"}


@pytest.mark.parametrize(
    ("text", "flags", "options"),
    [
        (
            "t,k\n40,-1\n55,0\n90,1",
            "--codes -1=left,0=failed --codes 1=right",
            {"codes": {-1: "left", 0: "failed", 1: "right"}},
        ),
        (
            "a,b\n01/02/2020,03/04/2020\n01/02/2020,",
            "--start a --end b --as-of 2021-01-01 --no-dayfirst",
            {"start": "a", "end": "b", "as_of": "2021-01-01", "dayfirst": False},
        ),
        ("a,b,c\n100,20,1\n200,20,4", "--layout one-shot", {"layout": "one-shot"}),
        ("t,b\n12,80\n25,80", "--cutoff b", {"cutoff": "b"}),
    ],
)
def test_flags_read_as_their_options_do(text, flags, options, tmp_path):
    (path := tmp_path / "data.csv").write_text(text)
    assert sample_from(path, *flags.split()) == lt.read(path, **options)


def test_failures_and_survivors_in_two_files(tmp_path):
    (failures := tmp_path / "failures.csv").write_text("hours\n120\n340")
    (survivors := tmp_path / "survivors.csv").write_text("hours\n500")
    assert sample_from(failures, "--survivors", survivors) == lt.Sample([120, 340], [500])


def test_a_joint_test_can_be_run_on_a_shipped_set():
    scheme = "Joint('plane', {'seventh': 24, 'ninth': 12}, TypeII(36, 10))"
    sample = sample_from("air-conditioning-planes", "--scheme", scheme)
    assert (sample.n_units, sample.n_failures) == (36, 10)
