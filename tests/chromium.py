"""A headless Chromium, driven by its DevTools protocol through a pipe: no driver, no port, and no network."""

import base64
import contextlib
import itertools
import json
import os
import select
import signal
import subprocess

FLAGS = [
    *("--headless", "--remote-debugging-pipe", "--window-size=1280,900", "--no-first-run", "--disable-gpu"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    *("--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND"),
]
PATIENCE = 120  # seconds


@contextlib.contextmanager
def opened_tab(program, profile):
    flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    # It reads descriptor 3 and writes to 4.
    words = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", program, *flags, "about:blank"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            yield Tab(process)
        finally:
            os.killpg(process.pid, signal.SIGKILL)


class Tab:
    def __init__(self, process):
        self._process, self._numbers, self._unread, self._session, self._events = (
            process,
            itertools.count(),
            b"",
            {},
            [],
        )
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", **target, flatten=True)
        for domain in "Page", "Runtime", "Network", "Log":
            self._call(f"{domain}.enable")

    def open(self, path):
        self._events.clear()
        loader = self._call("Page.navigate", url=path.as_uri())["loaderId"]
        self._call("Page.setLifecycleEventsEnabled", enabled=True)
        while not any(
            each["loaderId"] == loader and each["name"] == "load" for each in self._told("Page.lifecycleEvent")
        ):
            self._events.append(self._receive())

    def value(self, expression):
        answer = self._call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression):
        """Of each element, which is `e` in the expression."""
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => {expression})")

    def click(self, selector, index=0):
        """With the mouse, so what is hidden or covered is missed."""
        element = f"document.querySelectorAll({json.dumps(selector)})[{index}]"
        self.value(f"{element}.scrollIntoView({{block: 'center'}})")
        box = self.value(f"{element}.getClientRects()[0].toJSON()")
        middle = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for stroke in "mousePressed", "mouseReleased":
            self._call("Input.dispatchMouseEvent", type=stroke, button="left", clickCount=1, **middle)

    def press(self, key):
        code = {"End": 35, "Home": 36, "ArrowRight": 39}[key]
        for stroke in "rawKeyDown", "keyUp":
            self._call("Input.dispatchKeyEvent", type=stroke, key=key, windowsVirtualKeyCode=code)

    def printed(self):
        return base64.b64decode(self._call("Page.printToPDF")["data"])

    def errors(self):
        logged = [each["entry"] for each in self._told("Log.entryAdded")]
        return self._told("Runtime.exceptionThrown") + [each for each in logged if each["level"] == "error"]

    def requests(self):
        addresses = [each["request"]["url"] for each in self._told("Network.requestWillBeSent")]
        return [address for address in addresses if not address.startswith("data:")]

    def _told(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def _call(self, method, **parameters):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != number:
            self._events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "the browser does not answer"
            more = os.read(self._process.stdout.fileno(), 2**20)
            assert more, "the browser has stopped"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
