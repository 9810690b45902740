"""An emulated PC with no network, driven through a root shell on a serial line."""

import socket
import subprocess
from contextlib import contextmanager

# Emulation on a busy machine can be a hundred times slower than the real thing.
_PATIENCE = 3600.0
_KERNEL_OPTIONS = (
    "root=/dev/vda rw console=ttyS0 quiet mitigations=off cryptomgr.notests",
    "systemd.debug_shell=ttyS1 systemd.default_timeout_start_sec=900",
    "systemd.mask=getty.target systemd.mask=timers.target",
)
_END = "exit status "


class Guest:
    def __init__(self, line):
        self._line = line
        self._output = line.makefile(encoding="utf-8", errors="replace", newline="\n")

    def start(self, command):
        """Run a command whose output is then read with `lines`."""
        self._line.sendall(f"{command}\n".encode())

    def lines(self):
        """Whole lines, until the guest is gone."""
        return (line.strip() for line in self._output if line.endswith("\n"))

    def run(self, command):
        """The output of a command that has to succeed."""
        self.start(f'( {command} ) </dev/null 2>&1 | cat; echo "{_END}${{PIPESTATUS[0]}}"')
        output = []
        for line in self.lines():
            if line.startswith(_END):
                assert line == f"{_END}0", "\n".join([command, *output, line])
                return "\n".join(output)
            output.append(line)
        raise ConnectionError(f"the guest stopped during: {command}")

    def wait_for_shell(self):
        self._line.recv(1)  # its first prompt
        self.start("exec env PS1= bash --norc --noediting")
        while b"ready\r\n" not in self._ask("stty -echo; echo rea''dy"):
            pass

    def _ask(self, command):
        """Input that comes while a shell is starting may be dropped, so silence is no error."""
        self.start(command)
        self._line.settimeout(3)
        answer = b""
        try:
            while chunk := self._line.recv(4096):
                answer += chunk
            raise ConnectionError("the guest stopped while booting")
        except TimeoutError:
            return answer
        finally:
            self._line.settimeout(_PATIENCE)


@contextmanager
def booted(folder, disk, tracer):
    """(guest, cut_power). `tracer` is the pty behind its USB serial adapter."""
    ours, theirs = socket.socketpair()
    ours.settimeout(_PATIENCE)
    options = [
        ("-accel", "tcg"),
        ("-cpu", "Nehalem"),  # the oldest that numpy's wheels run on, and quick to emulate
        ("-m", "1024"),
        ("-nic", "none"),
        ("-display", "none"),
        ("-kernel", folder / "vmlinuz"),
        ("-initrd", folder / "initrd.img"),
        ("-append", " ".join(_KERNEL_OPTIONS)),
        ("-drive", f"file={disk},format=raw,if=virtio"),
        ("-drive", f"file={folder / 'sources.img'},format=raw,if=virtio,readonly=on"),
        ("-serial", f"file:{folder / 'console.log'}"),
        ("-chardev", f"socket,id=shell,fd={theirs.fileno()}"),
        ("-serial", "chardev:shell"),
        ("-chardev", f"serial,id=tracer,path={tracer}"),
        ("-device", "qemu-xhci"),
        ("-device", "usb-serial,chardev=tracer,serial=TRACER"),
    ]
    command = ["qemu-system-x86_64", "-nodefaults", *(part for pair in options for part in pair)]
    with ours, subprocess.Popen(command, pass_fds=[theirs.fileno()]) as qemu:
        theirs.close()
        try:
            guest = Guest(ours)
            guest.wait_for_shell()
            yield guest, qemu.kill
        finally:
            qemu.kill()
