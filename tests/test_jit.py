import os
import subprocess
import sys

PROGRAM = """
import sys
import numpy as np
from csrkit.jit import kernel

@kernel
def squares(count):
    result = np.empty(count, np.int64)
    for number in range(count):
        result[number] = number * number
    return result

print(squares(4).sum(), "numba.np.linalg" in sys.modules)
"""


def test_a_cached_kernel_runs_without_the_compiler_and_a_damaged_one_is_compiled_again(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    environment = os.environ | {"CSRKIT_CACHE": str(tmp_path / "cache")}

    def compiles():
        total, compiler = subprocess.check_output([sys.executable, program], env=environment).split()
        assert total == b"14"
        return compiler == b"True"

    assert compiles()
    for path in tmp_path.rglob("*.nb[ic]"):
        path.write_bytes(b"")
    assert compiles()
    assert not compiles()
