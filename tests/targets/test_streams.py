import os

from tuner.targets import Drain


def test_output_written_before_a_reply_belongs_to_that_run():
    """The thread that drains the pipe may wake later than the reply arrives."""
    reading, writing = os.pipe()
    drain = Drain(os.fdopen(reading, "rb"))
    drain.in_background()
    for run in range(3000):
        os.write(writing, b"run %d" % run)
        assert drain.take() == f"run {run}"
    os.close(writing)
    drain.wait(10)
    assert drain.pipe.closed
