import os

from tests.firmware.support import SANITISER_OPTIONS, build_sanitised, run

ROUNDS = 100_000


def test_the_node_survives_fuzzing_under_the_sanitisers(tmp_path):
    program = build_sanitised("fuzz", tmp_path)
    for seed in "123":
        printed = run(program, seed, str(ROUNDS), env=os.environ | SANITISER_OPTIONS)
        replies, dropped, driving, faulted = map(int, printed.split())
        assert min(replies, dropped, driving, faulted) > ROUNDS / 100, "the fuzzer got nowhere"
