"""Every link in the manual leads somewhere, and every option that it names exists."""

import functools
import re
import subprocess
from collections import Counter

from captures import BUILD, ROOT

MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [*MANUAL, *sorted(ROOT.glob("results/**/README.md")), ROOT / "tests/released/README.md"]
PROGRAMS = {**{name: BUILD / name
               for name in ("ppv-marker", "ppv-resnode", "ppv-shaper", "ppvctl")},
            "ppv-testbed": ROOT / "testbed" / "ppv-testbed",
            **{f"scripts/{name}": ROOT / "scripts" / name
               for name in ("bench", "tune", "mutate", "soak", "draw-tvfs")}}
WITH_COMMANDS = ("ppvctl", "ppv-testbed")
# Of iptables, pkg-config, dpkg-buildpackage, GNU parallel and Docker.
OTHERS_OPTIONS = {"--queue-balance", "--queue-bypass", "--random-fully", "--static",
                  "--build-profiles", "--retries", "--privileged", "--cap-add"}
OPTION = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")
FENCED = re.compile(r"^ *```.*?^ *```", re.M | re.S)
CALL = re.compile(rf"(?:^|[\s/`(])({'|'.join(PROGRAMS)}) +([^`|;&#\n]*)")


def name_of(page):
    return str(page.relative_to(ROOT))


def anchors(text):
    """As GitHub makes them of the headings."""
    seen = Counter()
    for heading in re.findall(r"^#+ +(.*)", FENCED.sub("", text), re.M):
        slug = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        yield f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1


def dead_links(page, text):
    for link in re.findall(r"(?<!\\)\]\(([^)\s]+)\)", re.sub("`[^`]*`", "", FENCED.sub("", text))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if "://" not in link and not (
                target.exists() and (not anchor or anchor in anchors(target.read_text()))):
            yield link


@functools.cache
def help_of(program, *command):
    return subprocess.run([PROGRAMS[program], *command, "--help"], capture_output=True, text=True,
                          check=True, timeout=60).stdout


@functools.cache
def commands_of(program):
    found = re.findall(r"^ {2,4}([a-z]+)(?:  +\w|$)", help_of(program), re.M)
    return found if program in WITH_COMMANDS else []


def options_of(program, command=None):
    """Without a command, those of all its commands."""
    commands = [command] if command in commands_of(program) else commands_of(program)
    texts = [help_of(program), *(help_of(program, each) for each in commands)]
    return set(OPTION.findall("".join(texts)))


def wrong_options(text):
    """In a command line an option must be that program's, and by itself some program's."""
    for program, words in CALL.findall(text.replace("\\\n", " ")):
        known = options_of(program, words.partition(" ")[0])
        named = OPTION.findall(re.sub('"[^"]*"', "", words))
        yield from (f"{program} {option}" for option in named if option not in known)
    known = OTHERS_OPTIONS.union(*map(options_of, PROGRAMS))
    spans = re.findall("`([^`]*)`", FENCED.sub("", text))
    yield from (option for span in spans if span.startswith("--")
                for option in OPTION.findall(span) if option not in known)


def test_links_lead_somewhere():
    assert [(name_of(page), link) for page in PAGES
            for link in dead_links(page, page.read_text())] == []


def test_options_exist():
    assert [(name_of(page), option) for page in MANUAL
            for option in wrong_options(page.read_text())] == []


def test_the_index_has_every_page():
    index = (ROOT / "docs" / "README.md").read_text()
    assert [name_of(page) for page in MANUAL
            if page.name != "README.md" and f"({page.relative_to(ROOT / 'docs')})" not in index
            ] == []


def test_the_checks_find_mistakes():
    text = ("[a](docs/none.md) [b](docs/concepts.md#nowhere) [c](docs/concepts.md#share-error)\n"
            "`--no-such`, `--rate`, `ppv-marker --rate 1`, `ppvctl status --up 1`\n"
            "```sh\nppvctl shape wan0 --up 1 \\\n  --queue 2 | other --thing\n```\n")
    assert list(dead_links(MANUAL[0], text)) == ["docs/none.md", "docs/concepts.md#nowhere"]
    assert list(wrong_options(text)) == ["ppv-marker --rate", "ppvctl --up", "ppvctl --queue",
                                         "--no-such"]
