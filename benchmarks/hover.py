"""Times `pointsto lsp`: its first solve, hovers on random words of a file, and a save."""

import argparse
import json
import random
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


class Client:
    def __init__(self, command: list[str]) -> None:
        self.server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def send(self, method: str, params: object, **more: object) -> None:
        assert self.server.stdin
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()

    def receive(self, is_wanted: Callable[[dict[str, Any]], bool]) -> dict[str, Any]:
        assert self.server.stdout
        while True:
            length = int(self.server.stdout.readline().split()[-1])
            message: dict[str, Any] = json.loads(self.server.stdout.read(length + 2))
            if is_wanted(message):
                return message

    def ask(self, method: str, params: object) -> dict[str, Any]:
        self.send(method, params, id="asked")
        return self.receive(lambda it: it.get("id") == "asked")

    def time_solve(self, method: str, params: object) -> float:
        start = time.perf_counter()
        self.send(method, params)
        end = self.receive(lambda it: it.get("params", {}).get("value", {}).get("kind") == "end")
        if end["params"]["value"]["message"] != "solved":
            raise SystemExit("the program does not build")
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="the file to hover in")
    parser.add_argument("inputs", nargs="*", help="the program, if the server cannot find it")
    parser.add_argument("--pointsto", default="target/release/pointsto")
    parser.add_argument("--words", type=int, default=5000)
    arguments = parser.parse_args()
    text = arguments.source.read_text()
    document = {"uri": arguments.source.resolve().as_uri()}
    words = [
        {"line": number, "character": word.start()}
        for number, line in enumerate(text.split("\n"))
        for word in re.finditer(r"[A-Za-z_]\w*", line)
    ]

    client = Client([arguments.pointsto, "lsp", *arguments.inputs])
    client.ask("initialize", {"capabilities": {"window": {"workDoneProgress": True}}})
    client.send("textDocument/didOpen", {"textDocument": {**document, "text": text}})
    print(f"first solve: {client.time_solve('initialized', {}):.1f} s")
    times = []
    for position in random.Random(1).sample(words, min(arguments.words, len(words))):
        start = time.perf_counter()
        if client.ask("textDocument/hover", {"textDocument": document, "position": position})[
            "result"
        ]:
            times.append(1000 * (time.perf_counter() - start))
    median, high = statistics.median(times), statistics.quantiles(times, n=100)[98]
    print(f"{len(times)} hovers with an answer, in ms: first {times[0]:.1f}, median {median:.1f},")
    print(f"99th percentile {high:.1f}, slowest {max(times):.1f}")
    saved = client.time_solve("textDocument/didSave", {"textDocument": document})
    print(f"a save without a change: {saved:.1f} s")
    client.server.communicate()


if __name__ == "__main__":
    main()
