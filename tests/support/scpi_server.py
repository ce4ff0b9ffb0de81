"""A SCPI instrument on loopback. It remembers what it is told, and answers a query with that."""

import socketserver
import threading


class ScpiServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, identity, held=(), ignores=()):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.held, self.ignores, self.heard = {"*IDN": identity, **dict(held)}, ignores, []
        self.prompt = threading.Event()
        """While it is clear, every reply but the identity waits."""
        self.prompt.set()
        self.at = f"TCPIP::127.0.0.1::{self.server_address[1]}::SOCKET"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *error):
        self.prompt.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        pass

    @property
    def orders(self):
        return [line for line in self.heard if "?" not in line and "NSEL" not in line]


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        server = self.server
        for line in (raw.decode().strip() for raw in self.rfile):
            server.heard.append(line)
            header, _, value = line.partition(" ")
            if header.endswith("?"):
                reply = server.held[header[:-1]]
                if header != "*IDN?":
                    server.prompt.wait()
                self.wfile.write(f"{reply}\n".encode())
            elif header not in server.ignores:
                server.held[header] = "9.9E37" if value == "INF" else value
