"""The generator of mutants, on scraps of C."""

from pathlib import Path

import pytest
from ppv_mutation.mutants import mutants_of
from ppv_mutation.scope import engine_files

ROOT = Path(__file__).resolve().parents[2]


def changes(source: str) -> set[str]:
    return {mutant.after.strip() for mutant in mutants_of("x.c", source)}


@pytest.mark.parametrize("line, expected", [
    ("return a < b;", {"return a <= b;", "return a >= b;"}),
    ("return *a * -b->c;", {"return *a / -b->c;", "return *a * b->c;"}),
    ("return MIN(a, 8e9);", {"return MAX(a, 8e9);", "return MIN(a, 16000000000.0);"}),
    ("uint32_t *a = &b[0];", {"uint32_t *a = &b[1];"}),
    ("a->b += c;", {"a->b -= c;", "a->b = c;", ";"}),
    ("release(a, b);", {";"}),
    ("if (!f(a))", {"if (f(a))", "if (true)", "if (false)"}),
    ("return a || f(b, c);", {"return a && f(b, c);", "return false || f(b, c);",
                              "return a || false;"}),
])
def test_the_changes_to_a_line(line: str, expected: set[str]) -> None:
    assert changes(f"void f(void)\n{{\n    {line}\n}}\n") == expected


def test_a_named_constant_is_changed() -> None:
    assert changes("#define MOST 24.0F\n#define TWICE(x) (2 * x)\n") == {"#define MOST 48.0F"}


def test_what_is_not_logic_is_left_alone() -> None:
    assert not changes("""#include <a/b-1.h>
/* 1 + 1
   is 2 */
struct bins {
    int counts[2 * 8];
};
static const struct option_spec options[] = {
    {"limit", "N", option_count, 0, "5", "from 1; to 9", 1, 9},
};
bool f(void)
{
    (void)unused;
    assert(a == 1);
    if (a && !b) {
        __builtin_prefetch(a + 1);
    }
    return error_usage(error, "%d > 1",
                       count - 1);
}
""")


def test_a_mutant_changes_its_own_line_and_answers_to_its_names() -> None:
    source = "int a = b;\nint c = 0; /* 0 */\n"
    [mutant] = mutants_of("node/x.c", source)
    assert mutant.apply(source) == "int a = b;\nint c = 1; /* 0 */\n"
    assert all(map(mutant.is_named_by, ["node", "node/", "node/x.c", "node/x.c:2", "node/x.c:2:1"]))
    assert not any(map(mutant.is_named_by, ["no", "node/x", "node/x.c:21", "node/x.c:2:11"]))


def test_every_engine_is_found_and_no_service() -> None:
    files = engine_files(ROOT)
    assert {"marker/marker.c", "resnode/modes/pie.c", "common/engine/tsw.h"} <= set(files)
    assert not [path for path in files if path.endswith("service.c")]
