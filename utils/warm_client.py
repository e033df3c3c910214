"""Run `noisecomp ARGUMENT...` in this run's warm interpreter, or else in a new one.

See noisecomp/cli/server.py. This imports next to nothing, which is the point of it.
"""

import _socket
import marshal
import os
import signal
import struct
import sys


def limits() -> tuple[object, ...]:
    files = []
    for name in ("limits", "cgroup"):
        with open(f"/proc/self/{name}", "rb") as stream:
            files.append(stream.read())
    return files, os.nice(0), os.sched_getaffinity(0), os.getuid(), os.getgid()


def through_server(arguments: list[str]) -> int | None:
    """The exit status, or None if the server did not take the step."""
    try:
        listed = [int(name) for name in os.listdir("/proc/self/fd")]
        numbers = [number for number in listed if os.path.lexists(f"/proc/self/fd/{number}")]
        os.umask(umask := os.umask(0))
        request = marshal.dumps(
            (arguments, os.getcwd(), dict(os.environ), numbers, umask, limits())
        )
        packed = struct.pack(f"{len(numbers)}i", *numbers)
        server = _socket.socket(_socket.AF_UNIX)
        server.connect(os.path.join(os.environ["NOISECOMP_SERVER"], "socket"))
        streams = [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, packed)]
        server.sendmsg([len(request).to_bytes(8, "little")], streams)
        server.sendall(request)
        if not server.recv(1):
            return None
    except OSError:
        return None
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(stop) != signal.SIG_IGN:
            signal.signal(stop, lambda *_: server.shutdown(_socket.SHUT_WR))
    if status := server.recv(1):
        return status[0]
    print("error: the step was killed, perhaps for lack of memory", file=sys.stderr)
    return 137


if (exit_status := through_server(sys.argv[1:])) is None:
    os.execv(sys.executable, [sys.executable, "-P", "-m", "noisecomp", *sys.argv[1:]])
sys.exit(exit_status)
