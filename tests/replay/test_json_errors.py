"""A daemon tells the program that starts it why it refuses, in fields."""

import json
import os
import subprocess

import pytest

from captures import BUILD


def check(folder, program, *words, **variables):
    return subprocess.run([BUILD / program, *words, "--check"], cwd=folder, capture_output=True,
                          text=True, timeout=60, env={**os.environ, **variables})


def refusal(folder, program, *words):
    """The message and the status are the same as without the variable."""
    plain, done = (check(folder, program, *words, **variables)
                   for variables in ({}, {"PPV_JSON_ERRORS": "1"}))
    fields = json.loads(done.stdout)
    assert (fields["ok"], fields["exit"]) == (False, 2)
    assert (plain.returncode, plain.stdout) == (2, "") and done.returncode == 2
    assert plain.stderr == done.stderr == f"{program}: {fields['error']}\n"
    return fields


@pytest.mark.parametrize("words, option", [
    ("--rate 1mbit --buffer --target", "buffer"), ("--buffr 1p --rate 1mbit", "buffr"),
    ("--rate 1mbit --buf 1p", "buf"), ("--rate 1mbit --mode pei", "mode"),
    ("--rate 1mbit --mode fifo --alpha 1", "alpha"),
    ("--rate 1mbit --mode pie --ecn --carrier tos", "")])
def test_the_option_to_blame(tmp_path, words, option):
    fields = refusal(tmp_path, "ppv-resnode", *words.split())
    assert fields["option"] == option and "place" not in fields


def test_the_hint_of_help_is_part_of_the_message(tmp_path):
    assert refusal(tmp_path, "ppv-marker")["error"] == "give --policy FILE (see --help)"


@pytest.mark.parametrize("policy, file, line, cause", [
    (None, "p:1: é", 0, "No such file or directory"),
    ("classes:\n  gold: {weight: 1}\ndefault: gld", "p:1: é", 3,
     "unknown class 'gld'; did you mean 'gold'?"),
    ("\nsubscribers: none.csv", "p:1: é", 2, "none.csv: No such file or directory"),
    ("subscribers: t.csv\nclasses: {gold: }", "t.csv", 2, "'ann' has no class")])
def test_the_place_whatever_a_file_is_called(tmp_path, policy, file, line, cause):
    if policy:
        (tmp_path / "p:1: é").write_text(policy)
    (tmp_path / "t.csv").write_text("name,prefix,class\nann,10.0.0.1,\n")
    assert refusal(tmp_path, "ppv-marker", "--policy", "p:1: é")["place"] == {
        "file": file, "line": line, "cause": cause}
