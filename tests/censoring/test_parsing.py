import pytest

from censoring_ops import DataError, Progressive, TypeII
from censoring_ops.parsing import parse_call
from censoring_ops.schemes import parse_scheme


def parse(text):
    return parse_call(text, {"Pair": lambda first=0, second=0: (first, second)}, "pair")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" pair ", (0, 0)),
        ("lt.Pair(-1e-3, second=1/4)", (-0.001, 0.25)),
        ("Pair(2 * [0] + [15], (1, 2))", ([0, 0, 15], [1, 2])),
        ("Pair(Pair(10**3), np.inf)", ((1000, 0), float("inf"))),
        ("Pair('text', None)", ("text", None)),
        ("Pair({'a': [1], (-2, 'b'): {}})", ({"a": [1], (-2, "b"): {}}, 0)),
    ],
)
def test_calls_are_read(text, value):
    assert parse(text) == value


def test_bare_words_may_stand_for_text():
    def read(text):
        return parse_call(text, {"Pair": lambda *a, **k: (*a, k)}, "model", words=True)

    assert read("weibull-gamma") == "weibull-gamma"
    assert read("pair(burr-12, pair, 3-1, by={wear: inf})") == (
        "burr-12",
        "pair",
        2,
        {"by": {"wear": float("inf")}},
    )


def test_a_long_sum_of_lists_stays_within_the_limit_on_copying():
    assert parse("Pair([0] * 900000" + " + [1]" * 200 + ")")[0] == [0] * 900000 + [1] * 200


def test_names_match_without_regard_to_case():
    assert parse_scheme("type_ii(19, r=8)") == TypeII(19, 8)
    assert parse_scheme("progressive([0]*3+[2])") == Progressive([0, 0, 0, 2])


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("Pare(1)", "Did you mean Pair"),
        ("Pair(1", "brackets"),
        ("", "brackets"),
        ("Pair(1); Pair(2)", "brackets"),
        ("Pair(1, 2, 3)", r"Write Pair\(first, second\)"),
        ("Pair(third=3)", r"Write Pair\(first, second\)"),
        ("Pair(**{'first': 1})", "each argument once"),
        ("Pair(*[1])", "may only be"),
        ("Pair(lambda: 1)", "may only be"),
        ("Pair([x for x in [1]])", "may only be"),
        ("Pair(f'{1}')", "may only be"),
        ("Pair(().__class__)", "write a name"),
        ("Pair('a' * 10**9)", "arithmetic takes"),
        ("Pair(1/0)", "no finite value"),
        ("Pair(9**9**9**9)", "no finite value"),
        ("Pair([0] * 9999999999)", "limit"),
        ("Pair([0] * 9999 * 9999)", "limit"),
        ("Pair([[0] * 999] * 999)", "flat lists"),
        pytest.param("Pair(" * 500 + ")" * 500, "Cannot read", id="deep"),
        pytest.param("Pair(" + "1+" * 50_000 + "1)", "Cannot read", id="long sum"),
        pytest.param("Pair(" + " " * 2_000_000 + ")", "limit", id="long text"),
        ("Pair({1: 2, 1.0: 3})", "given twice"),
        ("Pair({((1,),): 2})", "keys of a dict"),
        ("Pair({**{}})", "each key"),
        ("Pair([1] + [[1]])", "flat lists"),
        pytest.param("Pair([0] * 900000" + " * 1" * 200 + ")", "copies more", id="many copies"),
        pytest.param("Pair(" + "*".join(["9" * 4000] * 200) + ")", "no finite", id="long numbers"),
        (None, "must be text"),
    ],
)
def test_anything_else_is_refused(text, why):
    with pytest.raises(DataError, match=why):
        parse(text)


@pytest.mark.parametrize("call", ["open({!r}, 'w')", "__import__('os').mkdir({!r})"])
def test_text_is_never_run(call, tmp_path):
    call = call.format(str(tmp_path / "made"))
    for text in call, f"Pair({call})":
        with pytest.raises(DataError):
            parse(text)
    assert not list(tmp_path.iterdir())
