"""Run the compatibility suite against a commit: `python -m tools.compatibility COMMIT [ARGS]`."""

import sys

from tools.checkout import checked_out, run_suite

if __name__ == "__main__":
    commit, *for_pytest = sys.argv[1:] or ["HEAD"]
    with checked_out(commit) as tree:
        sys.exit(run_suite(tree, for_pytest))
