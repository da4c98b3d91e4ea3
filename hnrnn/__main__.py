"""The entry point of the command."""

import gc


def run() -> int:
    # Importing pandas and Numba makes objects that all stay; scanning them again and again, and
    # once more at exit, is a fifth of a short command's time.
    gc.set_threshold(500_000)
    from hnrnn.cli.main import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    raise SystemExit(run())
