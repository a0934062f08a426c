import sys
from subprocess import run

PROGRAM = """
from scheduler.orbits import loading, pairs, points, strips, swaths
kernels = [points._fill_agile, pairs._fill, strips._fill, swaths.find_swept, points._fill_roll_only]
for wanted in (False, True):
    loading.load_kernels(agile=True, pairs=wanted, strips=wanted)
    print(*(len(kernel.signatures) for kernel in kernels))
"""


def test_just_the_kernels_that_are_asked_for_are_loaded():
    result = run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True, timeout=300)
    assert result.stdout.splitlines() == ["1 0 0 0 0", "1 1 1 1 0"]
