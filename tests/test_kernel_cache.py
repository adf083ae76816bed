"""The cache of compiled kernels, in folders that cannot be written."""

import subprocess
import sys

from tests.harness import environment

# A hook refuses the writes, since a folder's mode would not hold back root.
PROGRAM = """
import os, sys

def refuse_writing(event, arguments):
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise OSError(30, "Read-only file system")

if sys.argv[1] == "read-only":
    sys.addaudithook(refuse_writing)

from lsq_core.runtime.jit import kernel

@kernel()
def double(x):
    return 2 * x

print(double(2), "loaded" if double.stats.cache_hits else "compiled")
"""


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def run(mode):
        command = [sys.executable, "-B", tmp_path / "program.py", mode]
        env = environment(kernel_cache=tmp_path / "cache")
        return subprocess.check_output(command, env=env, text=True).strip()

    modes = ("read-only", "writable", "read-only")
    assert [run(mode) for mode in modes] == ["4 compiled", "4 compiled", "4 loaded"]
