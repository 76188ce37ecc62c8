"""/healthz: 200 while control cycles are completing, and 503 when they are not."""

import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, HTTPServer

from plant.errors import SkerryError
from plant.gateway import Listener


class HealthServer:
    def __init__(self, listener: Listener, healthy: Callable[[], bool]) -> None:
        class Handler(BaseHTTPRequestHandler):
            timeout = 2

            def do_GET(self) -> None:
                self.send_response(404 if self.path != "/healthz" else 200 if healthy() else 503)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, format: str, *args: object) -> None:
                pass

        try:
            self._server = HTTPServer((listener.host, listener.port), Handler)
        except OSError as error:
            raise SkerryError(
                f"gateway.http: cannot listen on {listener.host}:{listener.port}: {error}"
            ) from None
        threading.Thread(target=self._server.serve_forever, name="http", daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
