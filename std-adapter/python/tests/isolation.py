"""A network of one's own, for whatever starts a cluster.

As a script it brings loopback up, and then becomes the command that follows.
"""

import fcntl
import os
import socket
import struct
import subprocess
import sys


def run_python_on_loopback(*arguments, **options):
    """Runs Python in a new network namespace, requires success, and gives what it printed."""
    namespace = ["unshare", "--net", *([] if os.geteuid() == 0 else ["--map-root-user"])]
    command = [*namespace, sys.executable, __file__, sys.executable, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def require_only_loopback():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "this needs a network namespace"


if __name__ == "__main__":
    require_only_loopback()
    set_flags, up = 0x8914, 0x1
    with socket.socket() as control:
        fcntl.ioctl(control, set_flags, struct.pack("16sH22x", b"lo", up))
    os.execv(sys.argv[1], sys.argv[1:])
