"""Three ways to run a shell script on Debian's kernel. No guest has a network. The first two see
the host's files, read-only.

User-mode Linux is quick, but Debian builds it without nftables for IPv4 and IPv6. QEMU emulates a
PC for the ordinary kernel, which scripts/fetch-kernel unpacks. `run_alone` has QEMU boot only the
files that it is given.
"""

import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from netlab import BUILD
from ppv_testbed.live import guest

END = "the script ended with"
PATIENCE_S = 900
KERNEL = Path(os.environ.get("PPV_GUEST_KERNEL", BUILD / "guest-kernel")).resolve()
MACHINES = {"amd64": ["qemu-system-x86_64"], "mipsel": ["qemu-system-mipsel", "-machine", "malta"]}


def _init(script, modules_root):
    """The modules are not where modprobe looks. Were init to end, the kernel would panic."""
    return f"""#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/dev/shm
mount -t proc proc /proc
mkdir -p /dev/shm
mount -t tmpfs shm /dev/shm
cat > /dev/shm/modprobe <<'END'
#!/bin/sh
exec modprobe --config /dev/null --dirname {shlex.quote(str(modules_root))} "$@"
END
chmod +x /dev/shm/modprobe
echo /dev/shm/modprobe > /proc/sys/kernel/modprobe
/dev/shm/modprobe ipv6
{script}
echo {END} $?
while read -r _; do :; done
"""


def _console_of(command, **options):
    console = ""
    with subprocess.Popen(["timeout", str(PATIENCE_S), *map(str, command)],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True, errors="replace", **options) as kernel:
        try:
            while END not in console and (line := kernel.stdout.readline()):
                console += line
        finally:
            kernel.terminate()
    assert f"{END} 0" in console, console
    return console


def run_in_user_mode(script):
    if obstacle := guest.obstacle():
        pytest.skip(obstacle)
    with open(os.memfd_create("init"), "w+") as init:
        init.write(_init(script, guest.HOME))
        init.seek(0)
        return _console_of(guest.command(init.fileno()), pass_fds=[init.fileno()])


def _pack(files):
    names = "\n".join(str(path.relative_to(files)) for path in sorted(files.rglob("*")))
    with files.with_name("initramfs").open("wb") as archive:
        subprocess.run(["busybox", "cpio", "-o", "-H", "newc", "-R", "0:0"], cwd=files,
                       stdout=archive, input=names.encode(), stderr=subprocess.DEVNULL, check=True)
    return archive.name


def _emulate(machine, image, initramfs, *options):
    return _console_of([
        *machine, "-accel", "tcg", "-m", 512, "-nodefaults", "-no-reboot", "-display", "none",
        "-serial", "stdio", "-kernel", image, "-initrd", initramfs, "-append",
        "console=ttyS0 loglevel=1 panic=-1 mitigations=off cryptomgr.notests", *options])


def _pack_first_files(folder, release, script):
    """An initramfs that mounts the host's files and runs the script on them."""
    needs = subprocess.run(["modprobe", "--config", "/dev/null", "--dirname", KERNEL, "--all",
                            "--set-version", release, "--show-depends", "virtio_pci",
                            "9pnet_virtio", "9p"], capture_output=True, text=True, check=True)
    modules = list(dict.fromkeys(line.split()[1] for line in needs.stdout.splitlines()
                                 if line.startswith("insmod")))
    files = folder / "files"
    (files / "host").mkdir(parents=True)
    for path in (shutil.which("busybox"), *modules):
        shutil.copy(path, files)
    (files / "script").write_text(_init(script, KERNEL))
    (files / "init").write_text("\n".join([
        "#!/busybox sh", *(f"/busybox insmod /{Path(path).name}" for path in modules),
        "/busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 host /host",
        "/busybox mount -t devtmpfs dev /host/dev", "/busybox mount -t tmpfs run /host/run",
        "/busybox cp /script /host/run", "exec /busybox switch_root /host /bin/sh /run/script\n"]))
    (files / "init").chmod(0o755)
    return _pack(files)


def run_emulated(script):
    image = next(KERNEL.glob("boot/vmlinuz-*"), None)
    if not image or not shutil.which("qemu-system-x86_64") or not shutil.which("busybox"):
        pytest.skip("needs QEMU and Debian's kernel: run scripts/fetch-kernel")
    with tempfile.TemporaryDirectory() as folder:
        initramfs = _pack_first_files(Path(folder), image.name.removeprefix("vmlinuz-"), script)
        return _emulate(
            MACHINES["amd64"], image, initramfs, "-virtfs",
            "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap")


def run_alone(arch, image, files, script):
    """`files` is a folder that holds /bin/busybox and all else that the guest is to have."""
    (files / "init").write_text(f"""#!/bin/busybox sh
/bin/busybox mkdir -p /proc /sys /dev /run /tmp /sbin /usr/bin /usr/sbin
/bin/busybox mount -t proc proc /proc
/bin/busybox --install -s /bin
ln -s /bin/busybox /sbin/modprobe
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
{script}
echo {END} $?
while read -r _; do :; done
""")
    (files / "init").chmod(0o755)
    # The PC's clock counts instructions, so a busy host changes no rate or time. The MIPS guest
    # hardly advances on such a clock, and so needs a quiet host.
    clock = ["-icount", "shift=2,sleep=off"] if arch == "amd64" else []
    return _emulate(MACHINES[arch], image, _pack(files), *clock)
