"""A router on which `ppvctl shape --permanent` was given: shape_script.py ACTION INIT FILE

  store    gives that command, and writes to FILE all that it left: files and rules
  boot     starts with only the boot job from FILE, and runs it
  upgrade  starts with all of FILE, as a router does whose programs were replaced

The last two print what they find. INIT is systemd or cron, for which this script stands in. It must
be the first process of its own PID, mount and network namespaces, as live.py starts it.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

Json = dict[str, Any]

PROGRAMS = Path("/usr/sbin")
# Its name has every character that a unit or a crontab has to escape.
POLICY = "/etc/ppv/Ann's 100% $policy.yaml"
SHAPE = ["shape", "wan.7", "--up", "9mbit", "--down", "450mbit", "--policy", POLICY, "--link",
         "docsis", "--overhead", "4", "--options", "--mode pvpie --target 10ms", "--user", "nobody",
         "--family", "ipv4", "--backend", "auto", "--permanent"]
BOOT_FOLDERS = ("/etc/systemd/system", "/etc/cron.d")
FOLDERS = (*BOOT_FOLDERS, "/run/systemd/system", "/run/ppv")
# It knows as much of systemd as these units need. ppvctl waits for its output to close.
SYSTEMCTL = r"""#!/bin/bash
unit=$(ls /{run,etc}/systemd/system/"$2" 2>/dev/null)
case $1 in
enable) ln -sf "$unit" /etc/systemd/system/multi-user.target.wants/ ;;
disable) rm /etc/systemd/system/multi-user.target.wants/"$2" ;;
stop) [ ! -e "/run/$2.pid" ] || { kill "$(cat "/run/$2.pid")" && rm "/run/$2.pid"; } ;;
start)
    eval "words=($(sed -n "s/^ExecStart=!\?//p" "$unit" |
        sed -e "s/\\\\'/'\\\\''/g" -e 's/%%/%/g' -e 's/\$\$/$/g'))"
    grep -qx Type=oneshot "$unit" && exec "${words[@]}"
    "${words[@]}" >/dev/null 2>&1 &
    echo $! >"/run/$2.pid"
    name=${2#ppv-shaper-}
    until /usr/sbin/ppvctl status "${name%.service}" >/dev/null 2>&1; do
        kill -0 $! || exit
        sleep 0.01
    done ;;
esac
"""


def run(*words: str, text: str = "") -> str:
    done = subprocess.run(words, input=text, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, f"{words}: {done.stderr}"
    return done.stdout


def ppvctl(*words: str) -> str:
    return run(str(PROGRAMS / "ppvctl"), *words)


def set_up(init: str) -> None:
    """Whatever is written below /run, /etc and /usr/sbin from here on stays in memory."""
    assert os.getpid() == 1, "this needs namespaces of its own"
    run("mount", "--make-rprivate", "/")
    run("mount", "-n", "-t", "tmpfs", "tmpfs", "/run")
    for number, folder in enumerate(("/etc", PROGRAMS)):
        upper, work = (Path(f"/run/layers/{name}{number}") for name in ("upper", "work"))
        upper.mkdir(parents=True)
        work.mkdir()
        run("mount", "-n", "-t", "overlay", "overlay", "-o",
            f"lowerdir={folder},upperdir={upper},workdir={work}", str(folder))
    for folder in (*BOOT_FOLDERS, "/etc/ppv"):
        os.makedirs(folder, exist_ok=True)
        run("mount", "-n", "-t", "tmpfs", "-o", "mode=755", "tmpfs", folder)
    for name in ("ppvctl", "ppv-shaper", "systemctl", "cron"):
        (PROGRAMS / name).unlink(missing_ok=True)
    for name in ("ppvctl", "ppv-shaper"):
        shutil.copy(Path(os.environ["PPV_BUILD"], name), PROGRAMS)
    (PROGRAMS / "systemctl").write_text(SYSTEMCTL)
    (PROGRAMS / "systemctl").chmod(0o755)
    if init == "systemd":
        os.makedirs("/run/systemd/system")
        os.makedirs("/etc/systemd/system/multi-user.target.wants")
    else:
        (PROGRAMS / "cron").touch()
    os.environ["PATH"] = f"{PROGRAMS}:{os.environ['PATH']}"
    del os.environ["PPV_RUN_DIR"]
    shutil.copy("weights.yaml", POLICY)
    os.chmod(POLICY, 0o644)
    run("ip", "link", "add", "wan.7", "type", "veth", "peer", "name", "modem")


def files(*folders: str) -> list[Path]:
    """Without sockets and logs."""
    return sorted(path for folder in folders for path in Path(folder).rglob("*")
                  if (path.is_file() or path.is_symlink()) and path.suffix != ".log")


def rules(family: str = "iptables") -> list[str]:
    return [line for line in run(f"{family}-save").splitlines() if not line.startswith("#")]


def store(file: Path) -> None:
    ppvctl(*SHAPE)
    file.write_text(json.dumps({
        "files": {str(path): path.read_text().split("\n") for path in files(*FOLDERS)
                  if not path.is_symlink()},
        "rules": [re.sub(r"\[\d+:\d+\]$", "[0:0]", line) for line in rules()]}, indent=1) + "\n")


def put_back(stored: Json, *folders: str) -> None:
    for name, lines in stored["files"].items():
        if name.startswith(folders):
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text("\n".join(lines))
    for unit in files("/etc/systemd/system"):
        run("systemctl", "enable", unit.name)


def boot(stored: Json) -> None:
    put_back(stored, *BOOT_FOLDERS)
    for unit in files("/etc/systemd/system/multi-user.target.wants"):
        run("systemctl", "start", unit.name)
    for table in files("/etc/cron.d"):
        [line] = re.findall("^@reboot root (.*)", table.read_text(), re.M)
        run("sh", "-c", line.replace("\\%", "%"))


def upgrade(stored: Json) -> None:
    """Without systemd nothing says how the shapers were started, so they count as dead."""
    put_back(stored, *FOLDERS)
    run("iptables-restore", text="\n".join(stored["rules"]) + "\n")
    for unit in files("/run/systemd/system"):
        run("systemctl", "start", unit.name)


def shapers() -> Json:
    listing = subprocess.run([PROGRAMS / "ppvctl", "status", "--json"], capture_output=True).stdout
    daemons = json.loads(listing)["daemons"] if listing else []
    return {daemon["name"]: daemon for daemon in daemons}


def state() -> Json:
    """Lists, since a further shaper, rule or job would be a fault."""
    return {
        "shapers": [{key: shaper[key] for key in ("name", "rate_bps", "policy", "link", "ingress",
                                                  "gso", "mode", "target_ms", "queue")}
                    for shaper in shapers().values()],
        "queues in rules": [sorted(set(re.findall(r"--queue-num (\d+)", "\n".join(rules(family)))))
                            for family in ("iptables", "ip6tables")],
        "instances": sorted({line.split()[0] for line in ppvctl("rules").splitlines()
                             if line.startswith("wan")}),
        "boot jobs": [str(path) for path in files(*BOOT_FOLDERS)]}


def operate(unshape: str) -> Json:
    seen = {"at first": state()}
    before = shapers()
    said = ppvctl("shape", "wan.7", "--up", "8mbit", "--permanent")
    seen["changed"] = state()
    seen["kept"] = {word: word in said for word in ("overhead: 4", "backend: auto", "user nobody")}
    seen["in place"] = {name: shaper["pid"] == before.get(name, {}).get("pid")
                        for name, shaper in shapers().items()}
    ppvctl("unshape", unshape)
    seen["at last"] = {**state(), "files": [str(path) for path in files(*FOLDERS)],
                       "rules": [line for line in rules() if line.startswith(("-A", ":PPV"))]}
    return seen


def main(action: str, init: str, file: str) -> None:
    set_up(init)
    if action == "store":
        store(Path(file))
        return
    {"boot": boot, "upgrade": upgrade}[action](json.loads(Path(file).read_text()))
    print(json.dumps(operate("--all" if action == "boot" else "wan.7")))


if __name__ == "__main__":
    main(*sys.argv[1:])
