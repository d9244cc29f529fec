"""The check of the layout, on small trees with one fault each."""

import subprocess

import pytest

import layout

TABLE = """| Folder | Job | May use |
|---|---|---|
| `common/` | shared | |
| `policy/` | rules | `common/` |
| `ctl/` | the tool | `common/`, `policy/` |

| `policy/` | in another table | `ctl/` |
"""
SOUND = {
    "docs/source/architecture.md": TABLE,
    "common/text/error.h": "",
    "policy/policy.h": '#include "common/text/error.h"\nint load(void);\nint rules(void);\n',
    "policy/read/rules.h": "",
    "policy/read/load.c": '#include "policy/policy.h"\nint load(void) { return rules(); }',
    "policy/read/rules.c": '#include "policy/policy.h"\nint rules(void) { return 0; }',
    "ctl/main.c": '#include "policy/policy.h"\nint tool(void) { return load(); }',
    "testbed/ppv_testbed/a/one.py": "from ..b import two",
    "testbed/ppv_testbed/b/two.py": "import os",
    "testbed/ppv_testbed/b/three.py": "",
}


@pytest.mark.parametrize("file, text, complaint", [
    ("ctl/more.c", '#include "common/text/error.h"\nint more;', ""),
    ("common/more.h", '#include "policy/policy.h"', "common/ may not use policy/"),
    ("policy/more.c", "int tool(void); int more(void) { return tool(); }", "may not use ctl/"),
    ("unlisted/more.h", '#include "common/text/error.h"', "unlisted/ may not use common/"),
    ("ctl/more.h", '#include "policy/read/rules.h"', "private to policy/"),
    ("policy/read/rules.c", '#include "policy/policy.h"\nint rules(void) { return load(); }',
     "policy/read/load uses policy/read/rules"),
    ("policy/more.h", '#include "policy/read/rules.h"', "policy uses policy/read"),
    ("testbed/ppv_testbed/b/two.py", "def late():\n    from ..a.one import name", "a/one uses"),
    ("testbed/ppv_testbed/b/three.py", "import ppv_testbed.a.one", "ppv_testbed/b uses")])
def test_a_fault_is_named(tmp_path, file, text, complaint):
    for name, content in {**SOUND, file: text}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    for source in tmp_path.glob("**/*.c"):
        subprocess.run(["cc", "-I", tmp_path, "-c", source, "-o", source.with_suffix(".o")],
                       check=True)
    found = "\n".join(layout.problems(tmp_path, tmp_path))
    assert complaint in found and bool(found) == bool(complaint)
