"""A mail server and a web hook on loopback, which can be stopped and started on the same port."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from support.processes import free_port

SECRET = "s3cr3t-t0ken"


class _Server:
    """`messages` holds the title and the body of each one that was taken."""

    def __init__(self):
        self.port = free_port()
        self.messages = []

    def section(self, rest=""):
        return f'[[notify]]\nurl = "{self.url}"\n{rest}\n'

    def titles(self):
        return [title for title, _ in self.messages]


class MailServer(_Server):
    @property
    def url(self):
        addresses = "from=roof@example.org&to=operator@example.org"
        return f"mailto://127.0.0.1:{self.port}?{addresses}&+X-Token={SECRET}"

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address != "operator@example.org":
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = mail.get_body(("plain",)).get_content()
        self.messages.append((str(mail["Subject"]), body))
        return "250 OK"

    def __enter__(self):
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port)
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()


class WebHook(_Server):
    """It answers with `status`, and not before `may_answer` is set."""

    def __init__(self):
        super().__init__()
        self.status = 200
        self.may_answer = threading.Event()
        self.may_answer.set()

    @property
    def url(self):
        return f"json://user:{SECRET}@127.0.0.1:{self.port}/{SECRET}"

    def __enter__(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if hook.status == 200:
                    hook.messages.append((posted["title"], posted["message"]))
                hook.may_answer.wait()
                self.send_response(hook.status)
                self.end_headers()
                self.wfile.write(self.path.encode())  # as many servers quote a bad address

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.may_answer.set()
        self._server.shutdown()
        self._server.server_close()
