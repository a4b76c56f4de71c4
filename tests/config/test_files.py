"""Configs and CSV files as people save and type them."""

import numpy as np
import pytest

import dflux
from helpers import final, refusal, tables, write_config

CLEAN = """title = "Bürger"
[flux]
g = "u^2*(1-u)"
f = "u*(1-u)^2"
[connection]
A = 0.75
[initial]
u = { left = 1, right = 0 }
[scheme]
type = "engquist-osher"
lambda = 0.5
[grid]
domain = [-1, 1]
dx = "1/20"
[time]
end = 0.5
"""


def saved(tmp_path, content):
    path = tmp_path / "a.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("(1-u)", "(1\u00a0−\u00a0u)").replace("[-1", "[−1"),
        CLEAN.replace("^2", "²").replace("1-u", "1–u").encode("cp1252"),
        CLEAN.replace("[grid]", "[Grid]").replace("lambda", "LAMBDA").replace("A =", "a ="),
        CLEAN.replace("left", "Left").replace("engquist-osher", "Engquist–Osher"),
        CLEAN.replace("engquist-osher", "engquist_osher").replace("= 0.5", '= "0.5"'),
        CLEAN.replace("{ left = 1, right = 0 }", "{\n  left = 1,\n  right = 0,\n}"),
    ],
)
def test_variants_give_the_clean_result(tmp_path, content):
    expected = final(saved(tmp_path, CLEAN))
    assert np.array_equal(final(saved(tmp_path, content)), expected)


@pytest.mark.parametrize(
    ("old", "new", "line", "cure"),
    [
        ("lambda = 0.5", "lambda = 0,5", 11, "type: lambda = 0.5"),
        ("lambda = 0.5", "lambda = .5", 11, "type: lambda = 0.5"),
        ('"1/20"', "1/20", 14, 'type: dx = "1/20"'),
        ('"u^2*(1-u)"', "u^2*(1-u)", 3, 'type: g = "u^2*(1-u)"'),
        ('"u^2*(1-u)"', "“u^2*(1-u)”", 3, 'type: g = "u^2*(1-u)"'),
        ("[-1, 1]", "[-1, 2*pi]", 13, 'type: domain = [-1, "2*pi"]'),
        ("end = 0.5", "end: 0.5", 16, "type: end = 0.5"),
        ("end = 0.5", "end = 0.5\nend = 1", 17, "once"),
        ("lambda", "lamda", 11, 'scheme.lamda: unknown key; did you mean "lambda"?'),
        ("A = 0.75", 'A = "0,75"', 6, '"0.75"'),
        ("left = 1", "left = 2", 1, "flux.range"),
    ],
)
def test_messages_show_the_line_and_what_to_type(tmp_path, old, new, line, cure):
    text = CLEAN.replace(old, new)
    if "left" in old:
        text, line = text.replace("[connection]", "range = [0, 1]\n[connection]"), 9
    message = refusal(saved(tmp_path, text))
    assert f"a.toml:{line}: " in message
    assert cure in message


def test_unreadable_configs(tmp_path):
    assert "8 MiB" in refusal(saved(tmp_path, "#" * 9_000_000))
    assert "did you mean" in refusal(tmp_path / "aa.toml")
    assert "not a text file" in refusal(saved(tmp_path, b"\x89HDF\x81\x8d"))
    assert "deep" in refusal(saved(tmp_path, "a = " + "[" * 5000 + "]" * 5000))


def from_csv(tmp_path, content, interpolate="linear"):
    (tmp_path / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    config = tables(u={"file": "data.csv", "interpolate": interpolate}, cells=4)
    return write_config(tmp_path / "a.toml", config)


@pytest.mark.parametrize(
    "content",
    [
        "x,value\n-1,0.2\n0.5,0.8\n1,0.4\n",
        "x;value\r\n-1;0,2\r\n0,5;0,8\r\n1;0,4\r\n".encode("utf-8-sig"),
        "x\tvalue\n−1\t0,2\n0,5\t0,8\n1\t0,4".encode("utf-16"),
        "Dichte, März 2024\n\nx (km),density\n-1,0.2\n,\n0.5,0.8\n\n1,0.4\n".encode("cp1252"),
        "1,0.4\n-1,0.2\n0.5,0.8\n0.5,0.8\n",
        '"x","value"\n"-1","0,2"\n"0,5","0,8"\n"1","0,4"\n',
        "# measured\n -1   2.0D-1\n 0.5  .8\n +1   0.4\n",
        "Value,station,X\n0.2,a,-1\n0.8,b,0.5\n0.4,c,1\n",
    ],
)
def test_csv_variants(tmp_path, content):
    assert dflux.solve(from_csv(tmp_path, content)).u[0] == pytest.approx([0.3, 0.5, 0.7, 0.6])


def test_csv_held_constant(tmp_path):
    path = from_csv(tmp_path, "-1,0.2\n0.25,0.8\n", "constant")
    assert dflux.solve(path).u[0] == pytest.approx([0.2, 0.2, 0.5, 0.8])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,value\n-1,0.2\n0,n/a\n1,0.4\n", "line 3"),
        ("x,value\n-1,0.2\n#DIV/0!,0.3\n1,0.4\n", "line 3"),
        ("x,value\n-1,\n0,0.3\n1,0.4\n", "line 2"),
        ("x,value\n-1,0,2\n1,0,4\n", "line 2"),
        ("-1\t0.2\n1,234\t0.4\n", "decimals or thousands"),
        ("-1,0.2\n0,0.3\n0,0.4\n", "two values"),
        ("x,value\n", "no row"),
    ],
)
def test_csv_is_never_guessed_at(tmp_path, content, words):
    message = refusal(from_csv(tmp_path, content))
    assert "initial.u.file" in message
    assert words in message
