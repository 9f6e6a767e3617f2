"""OpenSSH's server on loopback, with keys, settings and a home folder of its own."""

import contextlib
import getpass
import os
import select
import shlex
import shutil
import socket
import socketserver
import subprocess
import sys
import threading
from pathlib import Path

import pytest


class _Connection(socketserver.BaseRequestHandler):
    """Relays to an sshd in inetd mode, which needs no port of its own and lets the line be cut."""

    def handle(self):
        near, far = socket.socketpair()
        allowed = self.server.cut_after
        with subprocess.Popen(self.server.sshd, stdin=far, stdout=far), near, contextlib.suppress(OSError):
            far.close()
            while allowed > 0:
                source = select.select([self.request, near], [], [])[0][0]
                if not (data := source.recv(1024)):
                    return
                (self.request if source is near else near).sendall(data)
                allowed -= len(data)
                self.server.relayed += len(data)


@contextlib.contextmanager
def loopback_ssh(folder):
    """Yields a server with `.arguments` for `icaedge deploy`, `.home`, and `.cut_after` (bytes)."""
    sshd = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
    if not (sshd and shutil.which("ssh") and sys.platform == "linux"):
        pytest.skip("needs OpenSSH's server and client on Linux (openssh-server)")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # which its service would have made
    for key in ("host", "user"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True)
    (folder / "home").mkdir()
    (folder / "home" / ".bashrc").write_text("printf 'a login script that talks'\n")
    (folder / "known").write_text("pi " + (folder / "host.pub").read_text())
    (folder / "sshd_config").write_text(
        f"HostKey {folder}/host\nAuthorizedKeysFile {folder}/user.pub\nAuthenticationMethods publickey\n"
        "StrictModes no\nPermitUserRC no\nDisableForwarding yes\nKexAlgorithms curve25519-sha256\n"
        f"SetEnv HOME={folder}/home PATH={Path(sys.executable).parent}:/usr/bin:/bin OPENBLAS_NUM_THREADS=1\n"
    )
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Connection) as server:
        (folder / "ssh_config").write_text(
            f"Port {server.server_address[1]}\nIdentityFile {folder}/user\nIdentitiesOnly yes\nIdentityAgent none\n"
            f"HostKeyAlias pi\nUserKnownHostsFile {folder}/known\nBatchMode yes\nLogLevel quiet\n"
            "RequestTTY force\nRemoteCommand echo a login habit of this user\n"
        )
        server.sshd = [sshd, "-i", "-f", folder / "sshd_config", "-E", folder / "sshd.log"]
        server.home, server.cut_after, server.relayed = folder / "home", float("inf"), 0
        ssh = shlex.join(["ssh", "-F", str(folder / "ssh_config")])
        server.arguments = [f"{getpass.getuser()}@127.0.0.1", "--ssh", ssh, "--config", "~/monitor.toml"]
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
