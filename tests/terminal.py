"""A person at a pseudo-terminal."""

import os
import time

import pytest


class Terminal:
    def __init__(self, command, size=(50, 200), **environment):
        if os.name == "nt":
            pytest.skip("needs a pseudo-terminal")
        self.answers = 0
        self.pexpect = pytest.importorskip("pexpect")
        # Nothing here answers a request for the cursor's position.
        environment = {**os.environ, "TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1", **environment}
        self.child = self.pexpect.spawn(
            str(command[0]),
            list(map(str, command[1:])),
            env=environment,
            encoding="utf-8",
            timeout=60,
            dimensions=size,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.child.close(force=True)

    def expect(self, text):
        self.child.expect_exact(text)

    def answer(self, question, text="", pause=0.1):
        self.expect(question)
        self.answers += 1
        self.child.send(text)
        time.sleep(pause)
        self.child.send("\r")

    def interrupt(self, after):
        self.expect(after)
        self.child.sendintr()

    def exit_code(self):
        self.child.expect(self.pexpect.EOF)
        assert "Traceback" not in self.child.before
        self.child.close()
        return self.child.exitstatus
