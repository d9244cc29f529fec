"""Packets and requests go on while a file hangs. How long they wait is the benchmark's `pauses`."""

import contextlib
import errno
import fcntl
import json
import os
import signal
import subprocess

import pytest

from netlab import BUILD, NODE_QUEUE, PATIENCE_S, lab, wait_until

__all__ = ["lab"]

# A flat TVF of 10^n puts 30 n in the ToS byte.
POLICY = "classes: {{only: {{tvf: [[100gbit, 1e{}]]}}}}\ndefault: {{class: only}}\n"


class StoppedReader:
    """A node that writes a record every millisecond, and its log, into a pipe."""

    def __init__(self, lab):
        lab.divert("FORWARD", NODE_QUEUE)
        self.control = lab.folder / "node.sock"
        self.process = lab.router.start(
            BUILD / "ppv-resnode", "--delay", "1ms", "--queue", NODE_QUEUE, "--control",
            self.control, "--stats", "-", "--stats-interval", "1ms", stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT)
        fcntl.fcntl(self.process.stdout, fcntl.F_SETPIPE_SZ, 1 << 16)
        # A hundred records of over 700 bytes are more than the pipe holds.
        self.wait_for_records(100)

    def status(self):
        done = subprocess.run([BUILD / "ppvctl", "status", "--json", self.control],
                              capture_output=True, timeout=PATIENCE_S)
        return json.loads(done.stdout)["daemons"][0]

    def wait_for_records(self, count):
        ends = set()

        def enough():
            ends.add((self.status().get("last_interval") or {}).get("time_s"))
            return len(ends) > count
        wait_until(enough, f"{count} records")

    def close(self):
        self.process.kill()
        self.process.communicate()


def test_a_stopped_reader_of_statistics_stops_nothing_and_loses_nothing(lab):
    node = lab.own(StoppedReader(lab))
    receiver = lab.receiver(5001)
    lab.sender(5001).send(200)
    receiver.wait_for(200)
    assert node.status()["packets_out"] == 200

    node.process.terminate()
    lines = node.process.stdout.read().splitlines()
    *intervals, total = (json.loads(line) for line in lines if line.startswith(b"{"))
    assert node.process.wait(PATIENCE_S) == 0
    assert sum(record["packets_out"] for record in intervals) == total["packets_out"] == 200


def test_a_daemon_ends_although_its_statistics_hang(lab):
    fifo = lab.folder / "stats.fifo"
    os.mkfifo(fifo)
    with open(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, 4096)
        node = lab.node("--delay", "1ms", "--stats", fifo, "--stats-interval", "1ms")
        node.wait_for(time_s=1)
        node.process.terminate()
        assert node.process.wait(PATIENCE_S) == 1
    assert "records lost" in node.log()


@contextlib.contextmanager
def slow_file(path, text):
    """Yields once the daemon has opened it, and gives the text at the end."""
    def open_for_writing():
        try:
            return os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            assert error.errno == errno.ENXIO
            return None

    with open(wait_until(open_for_writing, "the daemon to read"), "w") as file:
        yield
        file.write(text)
        path.unlink()
        path.write_text(text)


def send_request(daemon, **request):
    client = daemon.connect()
    client.sendall(json.dumps(request).encode() + b"\n")
    return client


@pytest.mark.parametrize("how", ["request", "signal"])
def test_a_plain_reload_behind_a_named_one_reads_the_new_file(lab, how):
    old, new = lab.folder / "old.yaml", lab.folder / "new.yaml"
    old.write_text(POLICY.format(4))
    os.mkfifo(new)
    marker = lab.marker(policy=old)
    sender, receiver = lab.sender(5001), lab.receiver(5001)

    clients = [send_request(marker, command="reload", policy=str(new))]
    with slow_file(new, POLICY.format(6)):
        if how == "request":
            clients.append(send_request(marker, command="reload"))
        else:
            marker.process.send_signal(signal.SIGHUP)
        sender.send(1)
        assert receiver.wait_for(1)[0].tos == 120
        assert marker.status()["policy"] == str(old)
    for client in clients:
        with client, client.makefile() as reply:
            assert json.loads(reply.readline())["ok"]

    assert marker.wait_for(reloads=2)["policy"] == str(new)
    sender.send(1)
    assert receiver.wait_for(2)[1].tos == 180
