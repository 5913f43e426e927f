"""The README's examples run, and print what the README shows."""

import re
from pathlib import Path

import pytest

README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
EXAMPLE = re.compile(r"^```python\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"\d[\d,]*\.?\d*")

#: The least steady figure is the lower end of B10's interval. Two runs differ there by about 6%.
MONTE_CARLO_ERROR = 0.2
#: Integration and a seeded study repeat, up to the rounding of the last digit that is shown.
ROUNDING = 0.002


def words_and_numbers(text):
    """Split some output, leaving out the line on how the sampler's run went."""
    text = re.sub(r"^run .*\n", "", text, flags=re.MULTILINE)
    return NUMBER.sub("#", text).split(), [float(x.replace(",", "")) for x in NUMBER.findall(text)]


@pytest.mark.slow
def test_the_examples_print_what_is_shown(capsys):
    names, compared = {}, 0
    for code, shown in EXAMPLE.findall(README):
        exec(code, names)
        printed = capsys.readouterr().out
        if shown:
            words, numbers = words_and_numbers(printed)
            shown_words, shown_numbers = words_and_numbers(shown)
            tolerance = ROUNDING if '"exact"' in code else MONTE_CARLO_ERROR
            assert words == shown_words
            assert numbers == pytest.approx(shown_numbers, rel=tolerance)
            compared += 1
    assert compared == README.count("```text")


def test_every_link_leads_to_a_file_and_every_page_is_linked():
    root = Path(__file__).parents[1]
    linked = {root / path for path in re.findall(r"\]\(([\w./-]+)[)#]", README)}
    assert [path for path in linked if not path.exists()] == []
    assert set(root.glob("docs/*.md")) <= linked
