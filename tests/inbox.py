"""A server on loopback that takes Apprise's json:// notifications."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "tok3n-0f-the-f1eld"


class Inbox(ThreadingHTTPServer):
    """It answers with each of `statuses` in turn, then with 200. None: it never answers."""

    def __init__(self, *statuses):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"json://user:{TOKEN}@127.0.0.1:{self.server_port}/{TOKEN}"
        self.statuses, self.tries, self.taken = list(statuses), [], []
        self.released = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.released.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        inbox = self.server
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = inbox.statuses.pop(0) if inbox.statuses else 200
        inbox.tries.append(message | {"path": self.path})
        if status is None:
            inbox.released.wait()
            return
        if status == 200:
            inbox.taken.append(inbox.tries[-1])
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


def files_with_token(folder):
    return [f for f in folder.rglob("*") if f.is_file() and TOKEN.encode() in f.read_bytes()]
