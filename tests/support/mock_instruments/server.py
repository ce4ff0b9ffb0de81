"""What every mock has: a socket, an error queue, a second client, and a list of the commands that it does not know."""

import random
import re
import socket
import socketserver
import threading
import time

NUMBER = r"([-+]?[\d.]+(?:E[-+]?\d+)?)"


class Rejected(Exception):
    """An entry for the error queue."""


def command(pattern):
    """Marks a method as the one for lines that match. `#` stands for a number."""

    def mark(method):
        method.pattern = re.compile(pattern.replace("#", NUMBER))
        return method

    return mark


def is_on(word):
    return word in ("ON", "1")


class Mock:
    """With a `seed` it starts as somebody left it, and a second client talks between any two lines."""

    identity = ""
    no_error = '+0,"No error"'
    local_command = None
    reports_errors = True
    profile_keys = ""
    """What a profile must say to reach it, besides its address."""
    clock = None
    """The clock that the bench must use, if the mock judges the timing of commands."""

    def __init__(self, seed=None, identity=None):
        self.identity, self.chance = identity or self.identity, random.Random(seed)
        self.model = self.model_name()
        self.heard, self.heard_at, self.errors, self.unknown = [], [], [], []
        self.moved = []
        """The lines of benchtui's that changed another channel."""
        self.connections, self.remote, self.shared = 0, False, seed is not None
        self.prompt = threading.Event()
        """While it is clear, every reply but the identity waits."""
        self.prompt.set()
        self._lock = threading.Lock()
        found = (getattr(self, name) for name in dir(type(self)) if not isinstance(getattr(type(self), name), property))
        self._commands = [each for each in found if hasattr(each, "pattern")]
        self.power_on()
        if seed is not None:
            self.errors = ['-113,"Undefined header"'] * self.chance.randrange(4) * self.reports_errors
            self.leave_as_used()

    def model_name(self):
        return self.identity.split(",")[1].strip()

    def power_on(self): ...
    def leave_as_used(self): ...

    def others_line(self):
        """What the second client says next."""

    def other_channels(self):
        """All that is set on the channels that are not benchtui's."""

    def after_line(self):
        """For a subclass to look at what reaches the board."""

    @property
    def settings(self):
        return [line for line in self.heard if "?" not in line]

    def hear(self, line):
        with self._lock:
            self.heard.append(line)
            self.heard_at.append(time.monotonic())
            self.remote = True
            if self.shared:
                self.obey(self.others_line() or "*IDN?")
            before = self.other_channels()
            replies = [self.obey(each, ours=True) for each in line.split(";")]
            if self.other_channels() != before:
                self.moved.append(line)
            self.after_line()
        return None if None in replies else ";".join(replies)

    def obey(self, line, ours=False):
        line = line.strip().upper().removeprefix(":")
        try:
            if line == "*IDN?":
                return self.identity
            if line == "SYST:ERR?" and self.reports_errors:
                return self.errors.pop(0) if self.errors else self.no_error
            if line == self.local_command:
                self.remote = False
                return None
            for method in self._commands:
                if match := method.pattern.fullmatch(line):
                    return method(*match.groups())
            raise Rejected('-113,"Undefined header"')
        except Rejected as error:
            if ours and str(error).startswith("-113"):
                self.unknown.append(line)
            if self.reports_errors:
                self.errors.append(str(error))
            return None  # a query that it does not know gets no answer

    def __enter__(self):
        self._server = _Server(("127.0.0.1", 0), _Connection)
        self._server.mock = self
        self.at = f"TCPIP::127.0.0.1::{self._server.server_address[1]}::SOCKET"
        threading.Thread(target=self._server.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, kind, *error):
        self.prompt.set()
        self._server.shutdown()
        self._server.server_close()
        assert kind or self.unknown == [], f"the {self.model} does not know these: {self.unknown}"


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def handle_error(self, request, address):
        import traceback

        if "ConnectionResetError" not in (text := traceback.format_exc()) and "BrokenPipeError" not in text:
            self.mock.unknown.append(text)


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        mock = self.server.mock
        mock.connections += 1
        for raw in self.rfile:
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            if (reply := mock.hear(line := raw.decode().strip())) is not None:
                if line != "*IDN?":
                    mock.prompt.wait()
                self.wfile.write(f"{reply}\n".encode("latin-1"))
