"""Run `noisecomp ARGUMENT...` in this run's warm interpreter, or else in a new one.

See noisecomp/cli/server.py. This imports next to nothing, which is the point of it.
"""

import _socket
import marshal
import os
import signal
import struct
import sys


def through_server(arguments: list[str]) -> int | None:
    """The exit status, or None if the server did not take the step."""
    server = _socket.socket(_socket.AF_UNIX)
    request = marshal.dumps((arguments, os.getcwd(), dict(os.environ)))
    streams = [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, struct.pack("3i", 0, 1, 2))]
    try:
        server.connect(os.path.join(os.environ["NOISECOMP_SERVER"], "socket"))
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
    os.execv(sys.executable, [sys.executable, "-m", "noisecomp", *sys.argv[1:]])
sys.exit(exit_status)
