"""Two hosts on one machine: network namespaces that are joined only to each other, and MPI between them."""
import json
import os
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .runner import BIN, MPI_SETTINGS, RunFailed

SUBNET = "10.0.0.0/30"
ADDRESSES = ("10.0.0.1", "10.0.0.2")
DEVICE = "wire"
# The package of each program.
TOOLS = {"ip": "iproute2", "ping": "iputils-ping", "vde_switch": "vde-switch", "wirefilter": "vde-wirefilter"}
STOPS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
NO_RIGHTS = "the part 'hosts' needs root, with the right to make namespaces"
# Takes ssh's place for mpirun. Open MPI tells hosts apart by name, and the table spares it a name server.
AGENT = """#!/bin/sh
host=$1
shift
exec ip netns exec "$host" unshare --uts sh -c \\
  'hostname "$1" && mount --bind "$2" /etc/hosts && exec sh -c "$3"' sh "$host" "${0%/*}/hosts" "$*"
"""


def has_rights() -> bool:
    if sys.platform != "linux" or os.geteuid() != 0 or not shutil.which("unshare"):
        return False
    trial = subprocess.run(["unshare", "--net", "--uts", "--mount", "true"], capture_output=True)
    return trial.returncode == 0


def output_of(*command: object) -> str:
    words = list(map(str, command))
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode != 0:
        raise RunFailed(f"{shlex.join(words)}: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def wait_for(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


class Hosts:
    """Made by two_hosts(). Each name is that of a namespace and of its host."""

    def __init__(self, folder: Path) -> None:
        stem = f"dafmm-{secrets.token_hex(4)}"
        self.names = (f"{stem}-a", f"{stem}-b")
        self.folder = folder
        self.made: list[str] = []
        self.children: list[subprocess.Popen[bytes]] = []

    def inside(self, host: int, *command: object) -> list[str]:
        return ["ip", "netns", "exec", self.names[host], *map(str, command)]

    def ip(self, host: int, *words: object) -> str:
        return output_of("ip", "-n", self.names[host], *words)

    def create(self, delay: float | None) -> None:
        table = [f"{address} {name}\n" for address, name in zip(ADDRESSES, self.names)]
        (self.folder / "hosts").write_text("".join(["127.0.0.1 localhost\n", *table]))
        (self.folder / "agent").write_text(AGENT)
        (self.folder / "agent").chmod(0o755)
        for name in self.names:
            self.made.append(name)
            output_of("ip", "netns", "add", name)
        if delay is None:
            self.ip(0, "link", "add", DEVICE, "type", "veth", "peer", "name", DEVICE, "netns", self.names[1])
        else:
            self.join_through_filter(delay)
        for host, address in enumerate(ADDRESSES):
            self.ip(host, "address", "add", f"{address}/30", "dev", DEVICE, "noprefixroute")
            self.ip(host, "link", "set", "lo", "up")
            self.ip(host, "link", "set", DEVICE, "txqueuelen", 10000, "up")
            # With TCP's usual small windows, a long message would wait for several round trips.
            self.ip(host, "route", "add", SUBNET, "dev", DEVICE, "initcwnd", 1000, "initrwnd", 1000,
                    "congctl", "reno")
            for name, value in (("tcp_slow_start_after_idle", "0"), ("tcp_rmem", "4096 4194304 8388608"),
                                ("tcp_wmem", "4096 4194304 8388608")):
                output_of(*self.inside(host, "sh", "-c", f"echo {value} >/proc/sys/net/ipv4/{name}"))

    def join_through_filter(self, delay: float) -> None:
        """In user space, since not every kernel has netem. The filter delays both directions."""
        switch, log = self.folder / "switch", self.folder / "relay.log"
        commands = (["vde_switch", "--hub", "--tap", DEVICE, "--sock", switch],
                    ["wirefilter", "-v", f"{switch}:tap://{DEVICE}", "-d", delay])
        for host, command in enumerate(commands):
            self.ip(host, "tuntap", "add", DEVICE, "mode", "tap")
            self.ip(host, "link", "set", DEVICE, "up")
            # A relay must not wait for a core behind ranks that poll.
            self.spawn(self.inside(host, "nice", "-n", -20, *command), log)
            if not wait_for(lambda: (switch / "ctl").exists() and "LOWER_UP" in self.link(host), 10):
                raise RunFailed(f"{command[0]} did not start: {log.read_text().strip()}")

    def link(self, host: int) -> str:
        return self.ip(host, "-json", "-statistics", "link", "show", DEVICE)

    def spawn(self, command: Sequence[str], log: Path) -> subprocess.Popen[bytes]:
        # The relays end with their standard input, so that stays open. Ctrl-C is left to remove().
        with log.open("ab") as stream:
            self.children.append(subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=stream, stderr=stream, start_new_session=True,
                env={**os.environ, **MPI_SETTINGS}))
        return self.children[-1]

    def processes(self) -> set[int]:
        """All that live on the two hosts."""
        lists = (subprocess.run(["ip", "netns", "pids", name], capture_output=True) for name in self.made)
        return {int(word) for done in lists for word in done.stdout.split()}

    def end_processes(self) -> None:
        def none_left() -> bool:
            left = self.processes()
            for pid in left:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            return not left

        wait_for(none_left, 10)

    def remove(self) -> None:
        # A second Ctrl-C must not leave the namespaces behind.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
        try:
            for child in self.children:
                child.kill()
                child.communicate()
            self.end_processes()
            for name in self.made:
                subprocess.run(["ip", "netns", "delete", name], capture_output=True)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def bytes_received(self) -> list[int]:
        """By each host, over the link."""
        return [json.loads(self.link(host))[0]["stats64"]["rx"]["bytes"] for host in (0, 1)]

    def round_trip(self) -> float:
        """The median, in milliseconds."""
        printed = output_of(*self.inside(0, "ping", "-n", "-A", "-c", 25, "-w", 10, ADDRESSES[1]))
        times = sorted(map(float, re.findall(r"time=([\d.]+)", printed)))
        return times[len(times) // 2]

    def start(self, program: str, options: Sequence[object], ranks: int,
              log: Path) -> subprocess.Popen[bytes]:
        """The lower half of the ranks runs on the first host, and the rest on the second."""
        if not (BIN / program).is_file():
            raise RunFailed(f"there is no {program} in {BIN}")
        settings = {
            "plm_rsh_agent": self.folder / "agent", "orte_tmpdir_base": self.folder,
            "pml": "ob1", "btl": "self,tcp", "btl_tcp_if_include": SUBNET, "oob_tcp_if_include": SUBNET,
            # The hosts share their cores: each would bind its first rank to the same one.
            "hwloc_base_binding_policy": "none", "mpi_yield_when_idle": 1,
            "rtc": "^hwloc",  # Nor may a daemon share its topology through memory.
        }
        command = [os.environ.get("DAFMM_MPIEXEC", "mpirun"), "-n", ranks,
                   "--host", f"{self.names[0]}:{ranks // 2},{self.names[1]}:{ranks - ranks // 2}",
                   *(word for name, value in settings.items() for word in ("--mca", name, value)),
                   BIN / program, *options]
        line = "exec " + shlex.join(map(str, command))
        return self.spawn([str(self.folder / "agent"), self.names[0], line], log)

    def process_of(self, rank: int) -> int | None:
        for pid in self.processes():
            with suppress(OSError):
                settings = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
                if b"OMPI_COMM_WORLD_RANK=%d" % rank in settings:
                    return pid
        return None


@contextmanager
def two_hosts(delay: float | None = None) -> Iterator[Hosts]:
    """Joined directly, or through a filter that holds each packet for `delay` milliseconds."""
    missing = [package for tool, package in TOOLS.items() if not shutil.which(tool)]
    if missing:
        raise RunFailed(f"{', '.join(missing)} missing: run `cmake/install-packages hosts`")
    with ExitStack() as stack:
        # Python's default for these ends the process without unwinding.
        for stop in STOPS - {signal.SIGINT}:
            stack.callback(signal.signal, stop, signal.signal(stop, lambda number, _: sys.exit(128 + number)))
        hosts = Hosts(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        stack.callback(hosts.remove)
        hosts.create(delay)
        yield hosts
