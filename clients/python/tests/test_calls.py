"""Lost replies, a busy service and interrupts, through a relay on loopback."""

import _thread
import os
import signal
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests
import tailrisk


class Relay(BaseHTTPRequestHandler):
    """Passes each call to the service, and then lets the next of `faults` deal with the reply."""

    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        reply = requests.request(self.command, os.environ["TAILRISK_URL"] + self.path, data=body, headers=headers)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "interrupt":
            _thread.interrupt_main()
        if fault != "lose":
            self.send_response(503 if fault == "busy" else reply.status_code)
            self.send_header("Content-Type", reply.headers["Content-Type"])
            self.end_headers()
            self.wfile.write(reply.content)

    do_GET = do_POST = forward

    def log_message(self, *_):
        pass


@pytest.fixture
def relay():
    server = ThreadingHTTPServer(("127.0.0.1", 0), Relay)
    server.faults, server.url = [], f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()


def test_a_retry_stores_nothing_twice(client, relay, prices):
    undated = prices.reset_index(drop=True)
    relay.faults += ["lose", "busy", None, "lose"]
    data = tailrisk.Client(relay.url).upload(undated[:-5], name="once")
    data.append(undated[-5:])
    assert not relay.faults and len(data.frame()) == len(prices)
    assert list(client.list("datasets")["name"]).count("once") == 1


def test_retries_end_in_an_error(relay):
    relay.faults += ["busy"] * 2
    with pytest.raises(tailrisk.Error) as refusal:
        tailrisk.Client(relay.url, retries=1).list("datasets")
    assert refusal.value.status == 503


@pytest.mark.parametrize("calls_before", [0, 4])
def test_a_long_job_shows_progress_and_an_interrupt_cancels_it(client, relay, data, calls_before, capsys):
    # A process that was started in the background ignores interrupts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    relayed = tailrisk.Client(relay.url).dataset(data.id)
    relay.faults += [None] * calls_before + ["interrupt"]
    with pytest.raises(KeyboardInterrupt):
        relayed.study(models=["caviar", "garch"], windows=list(range(500, 600)))
    jobs = client.list("studies")
    assert list(jobs[jobs["request_dataset_id"] == data.id]["status"]) == ["cancelled"]
    assert ("studies" in capsys.readouterr().err) == (calls_before > 0)
