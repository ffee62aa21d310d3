"""Drives headless Chromium over its debugging pipe: NUL-separated JSON on descriptors 3 and 4."""

import base64
import fcntl
import json
import os
import select
import shutil
import signal
import subprocess
import tempfile

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update",
         "--disable-dev-shm-usage", "--remote-debugging-pipe"]
ANSWER_LIMIT_SECONDS = 300  # only so that nothing hangs
SHIFT = 8
NEXT_FRAME = "new Promise(requestAnimationFrame)"


class Browser:
    """One tab. `errors` and `requests` are what the open page has thrown and fetched."""

    def __init__(self):
        program = next(filter(None, map(shutil.which, NAMES)), None)
        if program is None:
            raise RuntimeError(f"none of {', '.join(NAMES)} is on PATH")
        self.errors, self.requests = [], []
        self._profile = tempfile.mkdtemp(prefix="slubcore-chromium-")
        self._received, self._events, self._last_id, self._session = b"", [], 0, None
        their_input, commands = os.pipe()
        self._answers, their_output = os.pipe()
        self._commands = os.fdopen(commands, "wb")

        def connect():
            # By way of high numbers, since either pipe may be on 3 or 4 already.
            copies = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 5)
                      for end in (their_input, their_output)]
            for number, copy in enumerate(copies, 3):
                os.dup2(copy, number)

        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        self._process = subprocess.Popen(
            [program, *FLAGS, *as_root, f"--user-data-dir={self._profile}", "about:blank"],
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
            preexec_fn=connect, close_fds=False, start_new_session=True)
        os.close(their_input)
        os.close(their_output)
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)["sessionId"]
        for domain in ("Page", "Runtime", "Network"):
            self.call(f"{domain}.enable")
        self.resize(1280, 720)

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._commands.close()
        os.close(self._answers)
        shutil.rmtree(self._profile, ignore_errors=True)

    def _receive(self):
        while b"\0" not in self._received:
            if not select.select([self._answers], [], [], ANSWER_LIMIT_SECONDS)[0]:
                raise RuntimeError("Chromium does not answer")
            data = os.read(self._answers, 1 << 20)
            if not data:
                raise RuntimeError("Chromium has ended")
            self._received += data
        text, _, self._received = self._received.partition(b"\0")
        message = json.loads(text)
        self._events.append(message.get("method"))
        if message.get("method") == "Runtime.exceptionThrown":
            self.errors.append(message["params"]["exceptionDetails"])
        if message.get("method") == "Network.requestWillBeSent":
            self.requests.append(message["params"]["request"]["url"])
        return message

    def call(self, method, **params):
        self._last_id += 1
        command = {"id": self._last_id, "method": method, "params": params}
        if self._session:
            command["sessionId"] = self._session
        self._commands.write(json.dumps(command).encode() + b"\0")
        self._commands.flush()
        while (message := self._receive()).get("id") != self._last_id:
            pass
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}")
        return message["result"]

    def resize(self, width, height):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height,
                  deviceScaleFactor=1, mobile=False)

    def open(self, url):
        # By way of a blank page, so that an address that differs only in its fragment loads anew.
        for address in ("about:blank", url):
            self._events, self.errors, self.requests = [], [], []
            self.call("Page.navigate", url=address)
            while "Page.loadEventFired" not in self._events:
                self._receive()

    def evaluate(self, expression):
        """The value of a JavaScript expression, awaited if it is a promise."""
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True,
                           awaitPromise=True)
        if "exceptionDetails" in answer:
            raise RuntimeError(f"{expression}: {answer['exceptionDetails']}")
        return answer["result"].get("value")

    def press(self, key, modifiers=0):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, modifiers=modifiers,
                      text="\r" if key == "Enter" else "")  # which is what presses a button
        self.evaluate(NEXT_FRAME)

    def click(self, selector, across=0.5):
        """Clicks with the mouse, this far across an element."""
        target = f"document.querySelector({json.dumps(selector)})"
        # A drawing that is still due may scroll, and the mouse sees a scroll only once it is drawn.
        self.evaluate(NEXT_FRAME)
        self.evaluate(f"{target}.scrollIntoView({{block: 'nearest'}})")
        self.evaluate(NEXT_FRAME)
        box = self.evaluate(f"{target}.getBoundingClientRect().toJSON()")
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1,
                      x=box["x"] + across * box["width"], y=box["y"] + box["height"] / 2)
        self.evaluate(NEXT_FRAME)

    def screenshot(self):
        """The window, as a PNG."""
        self.evaluate(NEXT_FRAME)
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
