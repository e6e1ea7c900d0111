"""JupyterLab on loopback, started by the image's own entry script."""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import time
import urllib.error
import urllib.request
import uuid

from support import BIN, ROOT

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Lab:
    def __init__(self, process, port, token):
        self.process, self.address, self.token = process, f"127.0.0.1:{port}", token

    def api(self, path, body=None, token=True):
        headers = {"Authorization": f"token {self.token}"} if token else {}
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://{self.address}/api/{path}", data, headers)
        with _DIRECT.open(request, timeout=60) as reply:
            return json.load(reply)

    @contextlib.contextmanager
    def kernel(self, folder):
        """Give a function that runs one cell, and returns its MIME bundles and streams."""
        import websocket

        kernel = self.api("kernels", {"name": "python3", "path": folder})["id"]
        url = f"ws://{self.address}/api/kernels/{kernel}/channels?token={self.token}"
        channel = websocket.create_connection(url, timeout=300, http_no_proxy=["127.0.0.1"])
        with contextlib.closing(channel):
            yield lambda code: _execute(channel, code)


def _execute(channel, code):
    header = {"msg_id": uuid.uuid4().hex, "msg_type": "execute_request", "version": "5.3"}
    request = {"header": header, "parent_header": {}, "metadata": {}, "channel": "shell"}
    channel.send(json.dumps(request | {"content": {"code": code, "silent": False}}))
    shown = []
    while True:
        message = json.loads(channel.recv())
        if message["parent_header"].get("msg_id") != header["msg_id"]:
            continue
        content = message["content"]
        assert message["msg_type"] != "error", "\n".join(content["traceback"])
        if message["msg_type"] in ("display_data", "execute_result"):
            shown.append(content["data"])
        if message["msg_type"] == "stream":
            shown.append({content["name"]: content["text"]})
        if content.get("execution_state") == "idle":
            return shown


@contextlib.contextmanager
def started(work):
    """A server on the folder `work`. A script that sets MODE stands in for the image's switch."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    (work / ".mode").write_text("export MODE=complex\n")
    hidden = ("DISPLAY", "MPLBACKEND", "FXACOUSTICS_LAB_IP")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    environment |= {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "DOLFINX_MODE": str(work / ".mode"),
        "JUPYTER_TOKEN": secrets.token_hex(16),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")),
    }
    command = ["bash", ROOT / "docker/start.sh", f"--port={port}", "--ServerApp.port_retries=0"]
    with (work / ".log").open("w") as log:
        process = subprocess.Popen(command, cwd=work, env=environment, stdout=log, stderr=log)
    lab = Lab(process, port, environment["JUPYTER_TOKEN"])
    try:
        for _ in range(600):
            assert process.poll() is None, (work / ".log").read_text()
            with contextlib.suppress(urllib.error.URLError):
                lab.api("status")
                break
            time.sleep(0.2)
        yield lab
    finally:
        process.terminate()
        process.wait(60)
